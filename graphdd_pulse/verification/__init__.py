"""The verifier: replay a decoupled circuit beside its original."""
