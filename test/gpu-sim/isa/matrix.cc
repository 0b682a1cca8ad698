// Tensor cores. A register of a fragment is an 8 x 8 matrix of 16-bit values: lane 4g + t holds
// elements 2t and 2t + 1 of row g. For tf32 it is 8 x 4, and the lane holds element t.
#include "isa/lanes.h"
#include "isa/numbers.h"
#include "machine/access.h"

namespace sim {
namespace {

Op& emitWholeWarp(Instruction& in, Handler run, const std::vector<Reg>& out, const std::vector<Reg>& inputs,
                  Flow flow) {
  in.needOneOf({"sync"});
  in.needOneOf({"aligned"});
  Op& op = in.emit(run, out, inputs);
  op.control = Control::kWholeWarp;
  op.flow = flow;
  return op;
}

template <Kind kKind>
float element(u32 word, int half) {
  if (kKind == Kind::kTensorFloat) return floatOf(word & ~0x1fff);
  return kKind == Kind::kFloat ? fromF16(word >> 16 * half) : fromBf16(word >> 16 * half);
}

// The PTX ISA leaves the rounding open. Measured tensor cores add a few products at a time to the sum and
// round towards zero (Fasi and others, "Numerical behavior of NVIDIA tensor cores", 2021), so their errors
// have one sign and grow with the depth, not with its root.
inline float truncatedSum(float a, float b) {
  const float nearest = a + b, partOfB = nearest - a;
  const float lost = (a - (nearest - partOfB)) + (b - partOfB);
  const bool outwards = (nearest < 0 ? -lost : lost) < 0;
  return floatOf(nearest != nearest ? kNan32 : bitsOf(nearest) - outwards);
}

// D (16 x 8) = A B + C. Each step along k has two registers of A, for rows 0-7 and 8-15, and one of B, whose
// "rows" are the product's columns. C and D have four: two columns of row g, then the same of row g + 8.
template <Kind kKind, int kSteps>
void runMma(Warp& warp, const Op& op, u32) {
  using Row = float __attribute__((vector_size(32)));
  constexpr int kHalves = kKind == Kind::kTensorFloat ? 1 : 2;
  float a[2][kSteps][kHalves][kLanes], b[kLanes];
  Row columns[kSteps][kHalves][4];
  for (int step = 0; step < kSteps; ++step) {
    for (int half = 0; half < kHalves; ++half) {
      const u32 *top = warp.lanes(op.in[2 * step]), *bottom = warp.lanes(op.in[2 * step + 1]),
                *right = warp.lanes(op.in[2 * kSteps + step]);
      for (int lane = 0; lane < kLanes; ++lane) {
        a[0][step][half][lane] = element<kKind>(top[lane], half);
        a[1][step][half][lane] = element<kKind>(bottom[lane], half);
        b[lane] = element<kKind>(right[lane], half);
      }
      // Even columns first, so that each half of a row of the result is one register's four lanes.
      for (int t = 0; t < 4; ++t)
        columns[step][half][t] =
            Row{b[t], b[8 + t], b[16 + t], b[24 + t], b[4 + t], b[12 + t], b[20 + t], b[28 + t]};
    }
  }
  float sums[4][kLanes], products[4][kLanes];
  for (int i = 0; i < 4; ++i) std::memcpy(sums[i], warp.lanes(op.in[3 * kSteps + i]), sizeof sums[i]);
  for (int step = 0; step < kSteps; ++step) {
    for (int part = 0; part < 2; ++part) {
      Row rows[8] = {};
      for (int half = 0; half < kHalves; ++half)
        for (int t = 0; t < 4; ++t)
#pragma GCC unroll 8
          for (int g = 0; g < 8; ++g) rows[g] += a[part][step][half][4 * g + t] * columns[step][half][t];
      for (int g = 0; g < 8; ++g)
        for (int odd = 0; odd < 2; ++odd)
          std::memcpy(&products[2 * part + odd][4 * g], reinterpret_cast<float*>(&rows[g]) + 4 * odd, 16);
    }
    for (int i = 0; i < 4; ++i)
      for (int lane = 0; lane < kLanes; ++lane)
        sums[i][lane] = truncatedSum(sums[i][lane], products[i][lane]);
  }
  for (int i = 0; i < 4; ++i) storeLanes(warp, op.out[i], kAllLanes, sums[i]);
  ++warp.launch.counters.mmas;
}

template <Kind kKind>
Handler mmaHandler(size_t steps) {
  return steps == 1 ? tuned<runMma<kKind, 1>>() : tuned<runMma<kKind, 2>>();
}

void multiply(Instruction& in) {
  const int k = 4 << in.needOneOf({"m16n8k4", "m16n8k8", "m16n8k16"});
  in.needOneOf({"row"});
  in.needOneOf({"col"});
  const Type d = in.takeType(), a = in.takeType(), b = in.takeType(), c = in.takeType();
  const size_t steps = k * a.bits / 128;
  if (d != kF32 || c != kF32 || a != b || (a != kF16 && a != kBf16 && a != kTf32) || steps < 1 || steps > 2)
    in.refuse("unknown instruction: mma is simulated for f16, bf16 and tf32, with sums in f32");
  in.needs(k == 16 ? 80 : 75);
  if (in.length(0) != 4 || in.length(1) != 2 * steps || in.length(2) != steps || in.length(3) != 4)
    in.refuse("a fragment has the wrong number of registers");
  std::vector<Reg> inputs;
  for (size_t i = 1; i <= 3; ++i)
    for (const Reg reg : in.regs(i, kF32)) inputs.push_back(reg);
  const Handler run = a == kF16    ? mmaHandler<Kind::kFloat>(steps)
                      : a == kBf16 ? mmaHandler<Kind::kBrainFloat>(steps)
                                   : mmaHandler<Kind::kTensorFloat>(steps);
  emitWholeWarp(in, run, in.regs(0, kF32), inputs, Flow::kMma);
}

void transpose(const u16 (&rows)[8][8], u32* lanes) {
  for (int lane = 0; lane < kLanes; ++lane)
    lanes[lane] = rows[lane % 4 * 2][lane / 4] | u32(rows[lane % 4 * 2 + 1][lane / 4]) << 16;
}

// Lanes 8i to 8i + 7 give the addresses of matrix i's rows. The mode is 1 for .trans.
void runLoadMatrix(Warp& warp, const Op& op, u32) {
  const u32 suppliers = lowBits(8 * op.outputs);
  // sm_75 needs a valid address from every lane, even those whose address is not used.
  if (warp.launch.kernel.source->target < 80 && suppliers != kAllLanes)
    Access(warp, op, op.space, Intent::kMatrixRead, ~suppliers, 16, op.in[0], op.offset).checkSharedBounds();
  Access access(warp, op, op.space, Intent::kMatrixRead, suppliers, 16, op.in[0], op.offset);
  access.perform();
  for (int i = 0; i < op.outputs; ++i) {
    u16 rows[8][8];
    for (int row = 0; row < 8; ++row) std::memcpy(rows[row], access.bytes[8 * i + row], 16);
    if (op.mode)
      transpose(rows, warp.lanes(op.out[i]));
    else
      std::memcpy(warp.lanes(op.out[i]), rows, sizeof rows);
    if (!access.anyUndefined) continue;
    const u16* bytes = access.undefined + 8 * i;
    u32 undefined = 0;
    for (int lane = 0; lane < kLanes; ++lane) {
      const int g = lane / 4, t = lane % 4;
      undefined |=
          u32((op.mode ? (bytes[2 * t] | bytes[2 * t + 1]) >> 2 * g & 3 : bytes[g] >> 4 * t & 15) != 0)
          << lane;
    }
    warp.setUndefined(op.out[i], kAllLanes, undefined, op.line);
  }
}

void loadMatrix(Instruction& in) {
  in.needs(75);
  in.needOneOf({"m8n8"});
  in.needOneOf({"b16"});
  if (in.length(0) != size_t{1} << in.needOneOf({"x1", "x2", "x4"}))
    in.refuse("the wrong number of registers");
  const Space space = in.takeSpace();
  const auto [base, offset] = in.address(1, space);
  Op& op = emitWholeWarp(in, runLoadMatrix, in.regs(0, kB32), {base}, Flow::kMemory);
  op.space = space;
  op.offset = offset;
  op.mode = in.take("trans");
}

void runMoveMatrix(Warp& warp, const Op& op, u32) {
  u16 rows[8][8];
  std::memcpy(rows, warp.lanes(op.in[0]), sizeof rows);
  transpose(rows, warp.lanes(op.out[0]));
}

void moveMatrix(Instruction& in) {
  for (const char* modifier : {"m8n8", "trans", "b16"}) in.needOneOf({modifier});
  emitWholeWarp(in, runMoveMatrix, {in.reg(0, kB32)}, {in.reg(1, kB32)}, Flow::kAcrossLanes);
}

const Opcodes kOpcodes(Domain::kAny,
                       {{"mma", multiply}, {"ldmatrix", loadMatrix}, {"movmatrix", moveMatrix}});

}  // namespace
}  // namespace sim
