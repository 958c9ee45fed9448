"""One week of any river: the physics, the layout that it reads, its adjoint, the step kernels and observations."""
