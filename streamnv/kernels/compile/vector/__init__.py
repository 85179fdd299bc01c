"""Compiles a kernel's Python to LLVM, with a loop over `lanes` as vector code.

Each module is one stage, from the bottom up: `values`, `builder`, `arithmetic`, `memory`, `flow`,
`iteration`, `translator`, `arguments` and `kernel`. docs/kernels.md says what a kernel may contain.
"""
