OPENQASM 3; include "stdgates.inc";
input float a; qubit[3] q; bit[1] w; bit[2] m;
rx(a) q[0]; x q[2]; w[0] = measure q[0]; m[0] = measure q[1]; m[1] = measure q[2];
