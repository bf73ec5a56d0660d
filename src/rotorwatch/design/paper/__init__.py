"""The paper's methods, as printed but for the misprints. The usual order of calls:

model       `paper_model(machine, m)` gives a `PaperModel`: A, B_w, D_u, f, h and their Jacobians, `rates`,
            `output` and `rest`, for the 4th and the 10th order
box         `Box.around(x, u)`, from rows of states and currents. `pairs` turns phasors into such rows
lipschitz   `closed_form(model, box)` and `numerical(model, box)` give a `Lipschitz`
problem     `pose(model, box, gamma_f=, gamma_h=, gamma_l=)` gives a `Problem`, with C and the constants
printed     `solve_as_printed(problem, r, nu2=, nu4=)` gives the solver's `PrintedAnswer`, whose gain `verify`
            rejects. `relax_as_printed(problem)` gives Theorem 2's `Relaxation`
synthesis   `synthesise(problem, r, nu2=, nu4=, sca=, scale=, quick=)` gives a `PaperDesign`: the `gain`,
            `theorem.mu`, `theorem.scale`, `limit` and the `levels` of J.
            `theorem_bracket(design, quick=)` gives a `Bracket` on J*, with Theorem 2's bound beside it
gain        `design_paper_gain(machine)` does all of this, from a recording or a usual operating point

For the certified method, `bracket.vertex` has
`vertex_bracket(machine, resting_region(machine, voltage, current), quick=).bracket`.
"""
