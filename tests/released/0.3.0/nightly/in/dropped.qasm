OPENQASM 3; include "stdgates.inc";
qubit[2] q; bit[2] c;
h q[0]; cx q[0], q[1]; delay[22400dt] q; cx q[0], q[1]; h q[0]; x q[0]; c = measure q;
