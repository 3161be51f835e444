"""Statements as LLVM IR, for one run or for several side by side."""
