# Each <module>.cu here becomes <module>.fatbin. Every cubin is assembled from one of the two PTX texts that
# ship beside it, so the code that the tests interpret is the code that a GPU runs.
set(PADLESS_CUDA_TOOLKIT "" CACHE PATH "The folder that has bin/nvcc")
set(PADLESS_CUTLASS_INCLUDE "" CACHE PATH "CUTLASS's include folder")
set(PADLESS_CUDA_ARCHITECTURES "" CACHE STRING "Cubins to assemble, such as 75;80. Empty leaves only PTX")
set(PADLESS_KERNEL_FOLDER ${PROJECT_BINARY_DIR}/Release/kernels CACHE PATH "Where the fatbins go")

set(tools ${PADLESS_CUDA_TOOLKIT}/bin)
if(NOT EXISTS ${tools}/nvcc)
  message(FATAL_ERROR "PADLESS_KERNELS needs PADLESS_CUDA_TOOLKIT, which scripts/lib/kernels.mjs sets")
endif()

set(nvcc_flags -std=c++20 -O3 -DNDEBUG --expt-relaxed-constexpr -Werror all-warnings
               -ccbin ${CMAKE_CXX_COMPILER} -I ${PROJECT_SOURCE_DIR}/csrc -isystem ${PADLESS_CUTLASS_INCLUDE})

file(GLOB sources CONFIGURE_DEPENDS *.cu)
add_custom_target(kernels ALL)
foreach(source IN LISTS sources)
  get_filename_component(module ${source} NAME_WE)
  set(stem ${CMAKE_CURRENT_BINARY_DIR}/${module})
  set(images "")
  set(image_flags "")

  foreach(virtual 75 80)
    set(ptx ${stem}.compute_${virtual}.ptx)
    add_custom_command(
      OUTPUT ${ptx}
      COMMAND ${tools}/nvcc ${nvcc_flags} -ptx -arch=compute_${virtual} -MD -MF ${ptx}.d ${source} -o ${ptx}
      DEPENDS ${source} ${tools}/nvcc
      DEPFILE ${ptx}.d
      COMMENT "Compiling ${module}.cu for compute_${virtual}"
      VERBATIM)
    list(APPEND images ${ptx})
    list(APPEND image_flags --image3=kind=ptx,sm=${virtual},file=${ptx})
  endforeach()

  foreach(real IN LISTS PADLESS_CUDA_ARCHITECTURES)
    set(ptx ${stem}.compute_80.ptx)
    if(real LESS 80)
      set(ptx ${stem}.compute_75.ptx)
    endif()
    set(cubin ${stem}.sm_${real}.cubin)
    add_custom_command(
      OUTPUT ${cubin} ${cubin}.log
      COMMAND ${CMAKE_COMMAND} -DPTXAS=${tools}/ptxas -DARCHITECTURE=${real} -DPTX=${ptx} -DCUBIN=${cubin}
              -P ${CMAKE_CURRENT_SOURCE_DIR}/assemble.cmake
      DEPENDS ${ptx} assemble.cmake
      COMMENT "Assembling ${module} for sm_${real}"
      VERBATIM)
    list(APPEND images ${cubin})
    list(APPEND image_flags --image3=kind=elf,sm=${real},file=${cubin})
  endforeach()

  set(fatbin ${PADLESS_KERNEL_FOLDER}/${module}.fatbin)
  add_custom_command(
    OUTPUT ${fatbin}
    COMMAND ${CMAKE_COMMAND} -E make_directory ${PADLESS_KERNEL_FOLDER}
    COMMAND ${tools}/fatbinary --64 --compress-all --create=${fatbin} ${image_flags}
    DEPENDS ${images}
    COMMENT "Packing ${module}.fatbin"
    VERBATIM)
  add_custom_target(kernels_${module} DEPENDS ${fatbin})
  add_dependencies(kernels kernels_${module})
endforeach()
