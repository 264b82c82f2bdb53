"""Every use of another library's private names, each watched by a test."""
