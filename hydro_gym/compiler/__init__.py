"""All that touches the insides of Numba or LLVM: cached kernels, SIMD packs, and machine code made for a river."""
