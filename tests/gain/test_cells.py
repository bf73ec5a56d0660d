"""The cells' proof, piece by piece, and the refusal of altered cells."""

import numpy as np
import pytest
from scipy import linalg

from rotorwatch import Gain, InputError, Limits, Observer, UncertifiedError, verify
from rotorwatch.gain import peak_gains
from rotorwatch.gain.certificate import MAX_CELLS
from rotorwatch.gain.impulse_response import sample_response
from rotorwatch.gain.region import region_reactance
from rotorwatch.machine.equations import build_model
from support import example_machine
from support.gains import designed
from support.plant import SATURATED, STATES, TWO_AXIS, machine_like


@pytest.mark.parametrize(("step", "excess"), [(0.02, 1.4), (0.3, np.inf), (1e-4, np.inf)])
@pytest.mark.parametrize("seed", range(4))
def test_the_integrals_are_never_below_a_fine_quadrature(seed, step, excess):
    """A step that is far too long leaves the work to the error term, and one far too short to the tail."""
    random = np.random.default_rng(seed)
    turn, damping = random.normal(size=(2, 6, 6))
    flow = 4 * (turn - turn.T) - damping @ damping.T - 3 * np.eye(6)
    rows, columns, beta, h = random.normal(size=(2, 6)), random.normal(size=(6, 3)), 0.5, 1e-3
    response = sample_response(flow[None], rows[None], np.array([step]), np.array([beta]))
    found = np.concatenate(response.sizes(columns[None, :, :2], columns[None, :, 2:]), axis=2)[0]

    poles, modes = linalg.eig(flow)
    time = np.arange(h / 2, 8, h)
    exact = ((rows @ modes * np.exp(time[:, None, None] * poles)) @ linalg.solve(modes, columns)).real
    sizes = np.stack([np.hypot(exact[..., 0], exact[..., 1]), abs(exact[..., 2])], axis=1)
    integrals = np.tensordot([np.full(len(time), h), h * np.exp(beta * time)], sizes, 1)
    assert response.valid.all()
    assert (integrals <= found).all() and (found < excess * integrals)[0].all()


@pytest.mark.parametrize(
    "machine",
    [SATURATED, TWO_AXIS, machine_like(name="exponential", model="genroe", s10=0.1, s12=0.5)],
    ids=lambda machine: machine.name,
)
@pytest.mark.parametrize("scale", [0, 1], ids=["noise alone", "with an angle error"])
def test_the_sizes_cover_the_nonlinear_forcing(machine, scale):
    """What drives the error, from its definition, against the columns and sizes, along any direction."""
    random, model, count = np.random.default_rng(0), build_model(machine), 4000
    limits, widest = Limits(voltage_noise=0.02, current_noise=0.03), 0.3
    L = random.normal(size=(model.n, 2))
    ranges = np.array([[[0.95, 1.2], [0.2, 0.7], [-0.4, 0.1], [1.2, 2.0]]])
    enclosure = peak_gains._enclose(model, ranges)
    (discs,), (columns,), (sizes,) = peak_gains._disturbances(
        model, limits, L, (model.G[:, :2] + L @ model.F)[None], ranges, enclosure, np.array([widest])
    )
    sizes[0, 0, -len(model.drifts) :] = 0

    stray = random.choice([-1, -0.4, 0, 0, 0.4, 1], (count, 4))
    flux, angle, z_d, z_q = (ranges[0].mean(axis=1) + stray * np.diff(ranges[0])[:, 0] / 2).T
    error = scale * widest * random.uniform(-1, 1, count)
    e = 1j * flux * np.exp(-1j * angle)
    i = (z_d + 1j * z_q - e) / (1j * region_reactance(model))
    on_v, on_i = np.exp(2j * np.pi * random.random((2, count))) * [[0.02], [0.03]]
    true_e, true_i = (e - on_v - model.z * on_i) * np.exp(-1j * error), (i - on_i) * np.exp(-1j * error)

    def drive(e, i):
        s = model.saturation.each(abs(e)) * e
        residual = [e.real, e.imag] + model.F @ [i.real, i.imag]
        return (
            model.G @ [i.real, i.imag, s.real, s.imag] - np.outer(model.b, (e * i.conj()).real) + L @ residual
        )

    (A,), (C,) = model.error_matrices(enclosure.centre)
    forcing = drive(true_e, true_i) - drive(e, i) - np.outer((A - L @ C)[:, 0], error)
    directions = np.vstack([np.eye(model.n), random.normal(size=(40, model.n)) / (1 + abs(model.b))])
    parts, powers = np.column_stack([np.ones(count), abs(stray)]), abs(error)[:, None] ** [0, 1, 2]
    allowed = abs(directions @ columns) @ np.einsum("ka,kb,abc->ck", parts, powers, sizes)
    allowed += np.linalg.norm((directions @ discs).reshape(-1, 2, 2), axis=2).sum(axis=1)[:, None]
    assert 0.9 < (abs(directions @ forcing) / allowed).max() <= 1


def with_cell(change):
    content = designed(example_machine()).model_dump(mode="json")
    change(content["certificate"]["proofs"][0]["cells"][0], content["certificate"]["proofs"])
    return content


def scaled(field, state, factor):
    return lambda cell, _: cell[field].update({state: cell[field][state] * factor})


def widened(axis):
    return lambda cell, proofs: cell["region"].update({axis: proofs[0]["region"][axis]})


def moved_out(cell, proofs):
    cell["region"]["z_q"] = [edge + 5 for edge in cell["region"]["z_q"]]


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        *((scaled("bounds", state, 0.95), f"bound on {state} ") for state in STATES),
        *((scaled("transient", state, 0.7), f"transient of {state} ") for state in STATES),
        *((widened(axis), "lower than can be proved") for axis in ("flux", "flux_angle", "z_d", "z_q")),
        (moved_out, "must lie in its region"),
        (lambda cell, proofs: proofs[-1].update(cells=[cell]), "must lie in its region"),
        (lambda cell, _: cell.update(decay=cell["decay"] * 1.2), "cell 1"),
        (lambda cell, _: cell.update(decay=1e9), "a decay and a step"),
        (lambda cell, _: cell.update(step=1), "cell 1"),
        (lambda cell, _: cell.update(step=1e-6), "lower than can be proved"),
    ],
)
def test_an_altered_cell_is_refused(change, problem):
    gain = Gain.from_dict(with_cell(change))
    assert problem in str(verify(gain))
    with pytest.raises(UncertifiedError, match=problem):
        Observer(gain)


def test_the_cells_refuse_a_change_that_is_too_small_for_the_regions_to_notice():
    content = designed(example_machine()).model_dump(mode="json")
    for proof in content["certificate"]["proofs"]:
        # A smaller P proves wider bounds, with room for more noise.
        proof["P"] = (np.array(proof["P"]) / 1.21).tolist()
        proof["bounds"] = {state: 1.1 * bound for state, bound in proof["bounds"].items()}
    content["certificate"]["limits"]["voltage_noise"] *= 1.05
    problems = verify(Gain.from_dict(content)).problems
    assert problems and all("cell" in problem for problem in problems)


def test_more_cells_than_the_kernel_holds_are_refused():
    with pytest.raises(InputError, match=f"more than {MAX_CELLS} cells"):
        Gain.from_dict(with_cell(lambda cell, proofs: proofs[0].update(cells=[cell] * (MAX_CELLS + 1))))
