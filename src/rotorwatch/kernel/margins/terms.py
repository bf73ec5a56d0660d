"""What a tolerance changes in the observer is a sum of terms. Each adds a multiple of a signal to a row."""

from rotorwatch.kernel.layout import N

# The signals are the states, and then these. All but the last two are pairs: a phasor's d and q parts, the
# power's P and Q, and the field's saturation term before and after its product with the rise.
E, I, S, RISEN_S, POWER, FIELD_TERM = range(N, N + 12, 2)
VOLTAGE, ONE, SIGNALS = range(N + 12, N + 15)

# The rise is 0 at a flux of 1, where s10 sets the saturation, and 1 at this much more, where s12 does.
RISE = 0.2

# The rows are the states' rates, and then the residual, the measured E, and two that only reports use.
RESIDUAL, FLUX = N, N + 2
FIELD, VOLTAGE_ANGLE = N + 4, N + 5

# No term adds to the last two rows. They take what a tick's correction leaves of the residual.
MISFIT, ROWS = N + 6, N + 8
