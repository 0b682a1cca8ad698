#include "isa/lanes.h"

namespace sim {
namespace {

void runScalar(Warp& warp, const Op& op, u32 mask) {
  for (const int lane : Bits{mask}) {
    Operands operands{op, {}};
    for (int i = 0; i < op.inputs; ++i) operands.raw[i] = warp.get(op.in[i], lane);
    warp.set(op.out[0], lane, op.scalar(operands));
  }
}

}  // namespace

Op& emitScalar(Instruction& in, Type type, Scalar function, Reg out, const std::vector<Reg>& inputs) {
  if (inputs.size() > 4) in.refuse("too many operands");
  Op& op = in.emit(runScalar, {out}, inputs, type);
  op.scalar = function;
  return op;
}

std::vector<Reg> sources(Instruction& in, Type type) {
  std::vector<Reg> list;
  for (size_t i = 1; i < in.count(); ++i) list.push_back(in.reg(i, type));
  return list;
}

Op& emitPlain(Instruction& in, Type type, size_t count, Handler handler) {
  if (in.count() != 1 + count) in.refuse(format("expected %zu operands", 1 + count));
  return in.emit(handler, {in.reg(0, type)}, sources(in, type), type);
}

Op& emitPlain(Instruction& in, Type type, size_t count, Scalar function) {
  Op& op = emitPlain(in, type, count, runScalar);
  op.scalar = function;
  return op;
}

}  // namespace sim
