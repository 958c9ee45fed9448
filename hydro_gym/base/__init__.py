"""What every room stands on: units, errors, safe files, fixed noise, compiling and SIMD packs."""
