OPENQASM 3; include "stdgates.inc";
qubit[2] q; bit[2] c;
sx q; delay[16000dt] q; c[0] = measure q[0]; if (c[0]) { x q[1]; delay[8000dt] q[1]; }
reset q[0]; sx q[1]; c[1] = measure q[1];
