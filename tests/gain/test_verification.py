from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rotorwatch import Gain, InputError, Observer, UncertifiedError, verify
from rotorwatch.gain.error_system import error_system
from rotorwatch.gain.verification import surely_positive
from support import EXAMPLE_MACHINE, example_gain

exact = np.vectorize(Fraction, otypes=[object])


def positive_definite(matrix):
    """Gaussian elimination in exact rationals."""
    while len(matrix):
        if matrix[0, 0] <= 0:
            return False
        matrix = matrix[1:, 1:] - np.outer(matrix[1:, 0], matrix[0, 1:]) / matrix[0, 0]
    return True


def altered(path, change):
    content = example_gain().model_dump(mode="json")
    *parents, last = path
    place = content
    for key in parents:
        place = place[key]
    place[last] = change(place[last])
    return Gain.from_dict(content)


def times(factor):
    return lambda value: (np.array(value) * factor).tolist()


def test_a_stored_gain_verifies():
    assert verify(example_gain())


def test_exact_arithmetic_agrees_with_the_verifier():
    gain = example_gain()
    proof = gain.certificate.proofs[0]
    system = error_system(gain.model, gain.certificate.limits, proof.region, proof.angle_error)
    P, L = exact(proof.P), exact(gain.L)
    drive = P @ (exact(system.B) - L @ exact(system.D))
    corner = exact(np.diag([proof.multipliers[channel] for channel in system.channels]))
    for A, C in list(zip(system.A, system.C, strict=True))[::3]:
        flow = P @ (exact(A) - L @ exact(C))
        decay = flow + flow.T + Fraction(proof.alpha) * P
        assert positive_definite(np.block([[-decay, -drive], [-drive.T, corner]]))
        assert not positive_definite(np.block([[-decay, -drive], [-drive.T, corner / 100]]))


PROOF = ("certificate", "proofs", 1)


@pytest.mark.parametrize(
    ("path", "change", "problem"),
    [
        (("L",), times(-1), "LMI fails"),
        (("L",), times(0), "LMI fails"),
        (("L",), times(1.5), "LMI fails"),
        (("L", 1, 0), times(0.5), "LMI fails"),
        (("machine", "h"), times(0.5), "LMI fails"),
        (("machine", "xq"), times(0.7), "LMI fails"),
        (("machine", "f_nominal"), lambda _: 50, "LMI fails"),
        (("certificate", "limits", "voltage_noise"), times(1.2), "LMI fails"),
        (("certificate", "limits", "efd_rate"), times(1.2), "LMI fails"),
        ((*PROOF, "region", "z_q"), lambda span: [-0.5, span[1]], "LMI fails"),
        ((*PROOF, "alpha"), times(1.5), "LMI fails"),
        ((*PROOF, "alpha"), times(0.5), "more than alpha"),
        ((*PROOF, "P"), times(2), "LMI fails"),
        ((*PROOF, "P"), times(1e-9), "lower than P proves"),
        ((*PROOF, "P"), times(0), "positive definite"),
        ((*PROOF, "P", 0, 1), times(1.01), "symmetric"),
        ((*PROOF, "multipliers"), lambda _: {}, "multipliers must be"),
        ((*PROOF, "angle_error"), times(0.1), "angle error"),
        *(
            ((*PROOF, "bounds", state), times(0.98), f"bound on {state} ")
            for state in ("delta", "ed_p", "efd")
        ),
        (("certificate",), lambda _: None, "no certificate"),
    ],
)
def test_an_altered_gain_does_not_verify(path, change, problem):
    gain = altered(path, change)
    assert problem in str(verify(gain))
    with pytest.raises(UncertifiedError, match=problem):
        Observer(gain)


@given(st.integers(0, 2**32), st.floats(-17, -8), st.sampled_from([-1, 1]))
def test_nothing_passes_as_positive_that_exact_arithmetic_rejects(seed, exponent, sign):
    random = np.random.default_rng(seed)
    basis = np.linalg.qr(random.normal(size=(6, 6)))[0] * 10 ** random.uniform(-4, 4, (6, 1))
    matrix = basis * [sign * 10**exponent, 1, 1, 2, 3, 4] @ basis.T
    matrix = (matrix + matrix.T) / 2
    assert positive_definite(exact(matrix)) or not surely_positive(matrix, abs(matrix))
    clear = matrix + 1e-6 * np.diag(np.diag(matrix))
    assert surely_positive(clear, abs(clear))


def test_the_wrong_kind_of_file_is_named():
    with pytest.raises(InputError, match="this is a machine file"):
        Gain.load(EXAMPLE_MACHINE)
    with pytest.raises(InputError, match="Upgrade Rotorwatch"):
        altered(("format_version",), lambda _: 99)
    with pytest.raises(InputError, match="L must have 8 rows"):
        altered(("L",), lambda rows: rows[:-1])
