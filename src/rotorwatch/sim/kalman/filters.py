"""The three filters behind one interface. The extended and the unscented one are FilterPy's."""

from typing import Protocol

from filterpy.kalman import ExtendedKalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter

from rotorwatch.machine.model import Array
from rotorwatch.sim.kalman.compiled import output, output_slopes, transition, transition_slopes
from rotorwatch.sim.kalman.system import Step, System


class Filter(Protocol):
    def __init__(self, system: System, x: Array) -> None: ...

    @property
    def x(self) -> Array: ...

    @property
    def P(self) -> Array: ...

    def predict(self, step: Step, Q: Array) -> None: ...

    def update(self, voltage: Array, current: complex, R: Array) -> None: ...


class _FromFilterPy:
    def __init__(self, inner: ExtendedKalmanFilter | UnscentedKalmanFilter, system: System, x: Array) -> None:
        inner.x, inner.P = x, system.start_covariance.copy()
        self._inner, self._data = inner, system.data

    @property
    def x(self) -> Array:
        return self._inner.x

    @property
    def P(self) -> Array:
        return self._inner.P


class _NonlinearEKF(ExtendedKalmanFilter):
    """FilterPy predicts the state linearly unless this method is replaced."""

    def predict_x(self, u: Array) -> None:
        self.x = u


class Extended(_FromFilterPy):
    def __init__(self, system: System, x: Array) -> None:
        super().__init__(_NonlinearEKF(len(x), 2), system, x)

    def predict(self, step: Step, Q: Array) -> None:
        arguments = (self.x, step.dt, step.first, step.last, *self._data)
        self._inner.F, self._inner.Q = transition_slopes(*arguments), Q
        self._inner.predict(transition(*arguments))

    def update(self, voltage: Array, current: complex, R: Array) -> None:
        arguments = (current, *self._data)
        self._inner.update(voltage, output_slopes, output, R, args=arguments, hx_args=arguments)


class Unscented(_FromFilterPy):
    def __init__(self, system: System, x: Array) -> None:
        points = MerweScaledSigmaPoints(len(x), *system.sigma_points)
        super().__init__(UnscentedKalmanFilter(len(x), 2, None, output, transition, points), system, x)

    def predict(self, step: Step, Q: Array) -> None:
        matrix, constants = self._data
        self._inner.Q = Q
        self._inner.predict(step.dt, first=step.first, last=step.last, matrix=matrix, constants=constants)

    def update(self, voltage: Array, current: complex, R: Array) -> None:
        matrix, constants = self._data
        self._inner.update(voltage, R, current=current, matrix=matrix, constants=constants)
