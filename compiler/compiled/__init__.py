"""What is made once on a computer and kept: the machine code of kernels, and the parser's tables."""
