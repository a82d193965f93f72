"""The equations, each written once on `Real` values. No LLVM, messages or labels."""
