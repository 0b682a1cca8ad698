# Runs ptxas, and keeps its report of each kernel's registers and spills in <cubin>.log.
execute_process(COMMAND ${PTXAS} -v -O3 -arch=sm_${ARCHITECTURE} ${PTX} -o ${CUBIN}
                RESULT_VARIABLE status OUTPUT_VARIABLE report ERROR_VARIABLE report)
if(NOT status EQUAL 0)
  message(FATAL_ERROR "ptxas ended with ${status}:\n${report}")
endif()
file(WRITE ${CUBIN}.log "${report}")
