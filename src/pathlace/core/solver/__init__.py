"""The Jacobi sweep, and the mesh solver for Hamiltonian two-point problems."""
