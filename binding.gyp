# The addon alone, for people who have only node-gyp. CMakeLists.txt explains the flags.
{
  "targets": [
    {
      "target_name": "padless",
      "sources": ["<!@(node scripts/list-sources.mjs)"],
      "include_dirs": ["csrc", "<!(node -p \"require('node-addon-api').include_dir\")"],
      "defines": ["NAPI_VERSION=8", "NAPI_CPP_EXCEPTIONS", "NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS", "NDEBUG"],
      "cflags!": ["-O3", "-fno-omit-frame-pointer"],
      "cflags_cc!": ["-fno-exceptions", "-fno-rtti", "-std=gnu++17"],
      "cflags_cc": ["-std=c++20", "-O2", "-ffp-contract=off", "-fvisibility=hidden", "-fvisibility-inlines-hidden"],
      "conditions": [["OS=='linux'", {"ldflags": ["-Wl,-z,nodelete"], "libraries": ["-ldl"]}]],
    }
  ]
}
