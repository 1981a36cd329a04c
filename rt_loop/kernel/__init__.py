"""Compiles the equations with LLVM, for one run or for several side by side. No mathematics lives here."""
