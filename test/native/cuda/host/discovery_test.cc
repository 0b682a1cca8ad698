#include <dlfcn.h>

#include <filesystem>
#include <fstream>
#include <future>
#include <thread>

#include "cuda/driver.h"
#include "cuda/host/simulation.h"
#include "ops/convert.h"
#include "ops/devices.h"

namespace padless::test::host {

// Whether the CPU is listed, followed by `name` with this in its reason, and asking for cuda:0 says the same.
testing::AssertionResult isListedAsUnusable(std::string_view name, std::string_view words) {
  const auto listed = ops::listDevices();
  if (listed.size() != 2 || listed[1].name != name || listed[1].reason.find(words) == std::string::npos) {
    return testing::AssertionFailure()
           << "the last is " << listed.back().name << ": " << listed.back().reason;
  }
  return failsWith(ErrorCode::deviceUnavailable, [] { ops::findDevice("cuda:0"); }, words);
}

// The script runs this one without the simulator on the library path.
TEST(NoDriver, IsTheReason) {
  if (dlopen("libcuda.so.1", RTLD_LAZY)) GTEST_SKIP() << "this machine has a driver";
  EXPECT_TRUE(isListedAsUnusable("cuda", "no NVIDIA driver"));
  EXPECT_TRUE(computes(ops::findDevice("cpu")));
}

TEST(Discovery, OldDriver) {
  // Starting the driver would fail too, so the version must have been asked first.
  simulate({{"DRIVER_VERSION", "12080"}, {"FAIL_CALL", "cuInit"}}, [] {
    EXPECT_TRUE(isListedAsUnusable("cuda", "runs CUDA 12.8, and the kernels need CUDA 13.0 (driver 580"));
  });
}

TEST(Discovery, NewerDriver) {
  simulate({{"DRIVER_VERSION", "14010"}}, [] {
    EXPECT_TRUE(newGpu().description().ends_with("CUDA 14.1)"));
    EXPECT_TRUE(computes(newGpu()));
  });
}

TEST(Discovery, NoDevice) {
  simulate({{"DEVICES", "0"}}, [] { EXPECT_TRUE(isListedAsUnusable("cuda", "found no device")); });
}

TEST(Discovery, DriverThatFails) {
  for (const char* call : {"cuInit", "cuDeviceGetCount", "cuDeviceGetAttribute", "cuDeviceGetName"}) {
    simulate({{"FAIL_CALL", call}},
             [&] { EXPECT_TRUE(isListedAsUnusable("cuda", text(call, " failed with CUDA_ERROR_UNKNOWN"))); });
  }
  simulate({{"FAIL_CALL", "cuDriverGetVersion"}},
           [] { EXPECT_TRUE(isListedAsUnusable("cuda", "not a working driver")); });
}

TEST(Discovery, OldDeviceBesideANewOne) {
  simulate({{"ARCH", "70,86"}}, [] {
    const auto gpus = cuda::discover(gpuSettings()).gpus;
    ASSERT_EQ(gpus.size(), 2u);
    EXPECT_EQ(gpus[0]->problem(), "the device is sm_70, and the kernels need sm_75 (Turing) or newer");
    EXPECT_TRUE(failsWith(ErrorCode::deviceUnavailable, [&] { computes(*gpus[0]); }, "sm_75"));
    EXPECT_EQ(gpus[1]->name(), "cuda:1");
    EXPECT_EQ(gpus[1]->problem(), "");
    EXPECT_TRUE(computes(*gpus[1]));
  });
}

// This program has no kernels/ beside it.
TEST(Discovery, NoKernels) {
  simulate({}, [] {
    EXPECT_TRUE(isListedAsUnusable("cuda:0", "no CUDA kernels"));
    EXPECT_TRUE(failsWith(
        ErrorCode::deviceUnavailable, [] { ops::findDevice("cuda:1"); }, "no device named 'cuda:1'"));
  });
}

TEST(Discovery, MissingOrDamagedFatbin) {
  simulate({}, [] {
    namespace fs = std::filesystem;
    const fs::path folder = text(testing::TempDir(), "padless-kernels-", getpid());
    fs::create_directory(folder);
    cuda::Gpu& device = *cuda::discover({folder}).gpus.at(0);
    const auto namesTheFile = [&] {
      return failsWith(ErrorCode::deviceFailure, [&] { computes(device); }, "cast.fatbin");
    };
    EXPECT_TRUE(namesTheFile());
    std::ofstream(folder / "cast.fatbin") << "not a fatbin";
    EXPECT_TRUE(namesTheFile());
    fs::copy(gpuSettings().kernelFolder + "/cast.fatbin", folder, fs::copy_options::overwrite_existing);
    EXPECT_TRUE(computes(device));
    fs::remove_all(folder);
  });
}

TEST(Discovery, MakesNoContext) {
  simulate({{"FAIL_CALL", "cuDevicePrimaryCtxRetain"}}, [] {
    cuda::Gpu* device = nullptr;
    EXPECT_EQ(Events::during([&] { device = &newGpu(); }).count(), 0);
    EXPECT_TRUE(
        failsWith(ErrorCode::deviceUnavailable, [&] { computes(*device); }, "cuda:0 could not be opened"));
  });
}

TEST(Devices, LoadAModuleOnFirstUseOnly) {
  simulate({}, [] {
    cuda::Gpu& device = newGpu();
    for (const int loads : {1, 0}) {
      EXPECT_EQ(Events::during([&] { EXPECT_TRUE(computes(device)); }).named("module").count(), loads);
    }
  });
}

TEST(Devices, TwoOnOneThread) {
  simulate({{"ARCH", "75,120"}}, [] {
    const auto gpus = cuda::discover(gpuSettings()).gpus;
    const Array sent = Random().uniform(DType::f32, 500);
    Bench first(*gpus.at(0));
    Bench second(*gpus.at(1));
    const Events events = Events::during([&] {
      const Tensor half = ops::cast(first.stream(), first.tensor(sent, {500}), DType::f16);
      EXPECT_TRUE(isIdentical(first.read(half), sent.as(DType::f16)));
      EXPECT_TRUE(isIdentical(second.read(ops::convert(second.stream(), half, DType::f32)),
                              sent.as(DType::f16).as(DType::f32)));
    });
    EXPECT_EQ(events.named("launch").numbers("device"), (std::vector<int64_t>{0, 1}));
  });
}

TEST(Devices, HaveTheirOwnThreads) {
  simulate({{"DEVICES", "2"}}, [] {
    const auto gpus = cuda::discover(gpuSettings()).gpus;
    const auto second = std::make_shared<std::promise<bool>>();
    const std::shared_future<bool> secondIsRight = second->get_future();
    for (int i = 0; i < 8; ++i) gpus.at(0)->submit([secondIsRight] { secondIsRight.wait(); });
    gpus.at(1)->submit([&, second] { second->set_value(computes(*gpus[1])); });
    EXPECT_TRUE(secondIsRight.get());
  });
}

TEST(Devices, LeaveAThreadsContextAsItWas) {
  simulate({{"DEVICES", "2"}}, [] {
    const cuda::api::Entries& driver = cuda::driver();
    cuda::api::Context theirs = nullptr;
    cuda::api::Context popped = nullptr;
    driver.DevicePrimaryCtxRetain.call(&theirs, 1);
    driver.CtxPushCurrent.call(theirs);
    EXPECT_TRUE(computes(newGpu()));
    EXPECT_EQ(driver.CtxPopCurrent.call(&popped), cuda::api::Result::success);
    EXPECT_EQ(popped, theirs);
  });
}

TEST(Devices, AStreamMayChangeThreads) {
  simulate({}, [] {
    const Array sent = Random().uniform(DType::f32, 500);
    cuda::Gpu& device = newGpu();
    std::unique_ptr<Bench> bench;
    Tensor half;
    const auto elsewhere = [](const std::function<void()>& step) {
      std::async(std::launch::async, step).get();
    };
    elsewhere([&] { bench = std::make_unique<Bench>(device); });
    elsewhere([&] { half = ops::cast(bench->stream(), bench->tensor(sent, {500}), DType::f16); });
    elsewhere([&] { EXPECT_TRUE(isIdentical(bench->read(half), sent.as(DType::f16))); });
    elsewhere([&] { bench.reset(); });
    EXPECT_EQ(Events::during([&] { elsewhere([&] { half = {}; }); }).count(), 0);
    EXPECT_EQ(memoryUsage().buffers, 0);
  });
}

TEST(Devices, TheProcessMayExitWhileTheyAreBusy) {
  simulate({{"LOG", ""}}, [] {
    static std::atomic<int> rounds = 0;
    // Runs when a real driver's handlers would. Each thread may only finish a round whose calls were over.
    std::atexit([] {
      const int before = rounds;
      std::this_thread::sleep_for(std::chrono::milliseconds(200));
      if (rounds > before + 2) std::_Exit(EXIT_FAILURE);
    });
    cuda::Gpu& device = newGpu();
    for (int i = 0; i < 2; ++i) {
      device.submit([&device] {
        for (const Cancel never;; ++rounds) {
          const auto stream = device.openStream(never);
          const Tensor zeros = Tensor::allocate(*stream, {4096}, DType::f32);
          onGpu(*stream).zero(zeros.data(), zeros.bytes());
          ops::cast(*stream, zeros, DType::f16);
        }
      });
    }
    while (rounds < 10) std::this_thread::yield();
  });
}

}  // namespace padless::test::host
