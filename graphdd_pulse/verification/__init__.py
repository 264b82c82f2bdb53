"""Two checks of a compiler's output: of its pulses (`verifier`) and of its gates (`rewriting`)."""
