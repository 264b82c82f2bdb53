"""The circuits as they will run: compiled, twirled and checked."""
