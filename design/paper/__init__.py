"""The paper's methods, as printed but for the misprints. docs/paper-method.md has the proofs.

model       `paper_model(machine, m)` gives a `PaperModel`: A, B_w, D_u, f, h and their Jacobians, `rates`,
            `output` and `rest`, for the 4th and the 10th order
"""
