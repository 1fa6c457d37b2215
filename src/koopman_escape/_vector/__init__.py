"""The tracer, the compiler and every kernel written in them."""
