// Teleport |-> from q[0] to q[2] with feed-forward, then turn it into |1>.
// Right answer: c[2], the leftmost bit, is 1. The other two bits are random.
OPENQASM 3.0;
include "stdgates.inc";
bit[3] c;
qubit[3] q;
x q[0];
h q[0];
h q[1];
cx q[1], q[2];
cx q[0], q[1];
h q[0];
c[0] = measure q[0];
c[1] = measure q[1];
if (c[1]) {
  x q[2];
}
if (c[0]) {
  z q[2];
}
h q[2];
c[2] = measure q[2];
