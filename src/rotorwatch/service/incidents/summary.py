"""From the events of an incident to what the operator reads of it."""

from rotorwatch.analysis.events.event import Kind
from rotorwatch.service.events.event import Event
from rotorwatch.service.events.grouping import Group
from rotorwatch.service.events.incident import SEVERITY_OF, Incident, seriousness

# Machines that an incident names without being asked for its events.
_NAMED = 10

_SENTENCES: dict[Kind, str] = {
    "disturbance": "A disturbance was seen at {}.",
    "load_angle": "The load angle passed its threshold at {}.",
    "pole_slip": "A pole slipped at {}.",
    "loss_of_excitation": "Excitation was lost at {}.",
    "oscillation": "An oscillation was seen at {}.",
    "mismatch": "The measurements disagree with the model at {}.",
    "misconfigured": "There is a mistake in the set-up of {}.",
    "data_loss": "No usable frames arrived from {}.",
}
# Each is said if the worst event has the detail that it is listed under.
_DETAILS = {
    "lowest_voltage": "The lowest voltage was {lowest_voltage:.2f} per unit.",
    "largest_load_angle_deg": "It reached {largest_load_angle_deg:.0f}°.",
    "hz": "Its frequency is {hz:.2f} Hz.",
    "mw": "The power of {machine} swings by {mw:,.1f} MW.",
    "source": "It is driven by {driver}.",
}


def summarise(group: Group) -> Incident:
    """The incident as it stands now."""
    events = sorted(group.worst.values(), key=seriousness, reverse=True)
    machines = list(dict.fromkeys(event.machine for event in events))
    return Incident(
        id=group.id,
        kind=group.kind,
        kinds=list(dict.fromkeys(event.kind for event in events)),
        severity=SEVERITY_OF[group.kind],
        summary=_in_words(events[0], sum(event.kind == group.kind for event in events) - 1),
        start=group.start,
        end=None if group.active else group.latest_end,
        active=bool(group.active),
        opened=group.id / 1e6,
        machine_count=len(machines),
        machines=machines[:_NAMED],
        details=events[0].details,
        acknowledged=group.acknowledged,
        acknowledgements=group.acknowledgements,
        link=f"/#/incidents/{group.id}",
    )


def _in_words(worst: Event, others: int) -> str:
    where = worst.machine + (f" and {others:,} other machine{'s' * (others > 1)}" if others else "")
    source, loop = worst.details.get("source"), worst.details.get("loop")
    values = worst.details | {
        "machine": worst.machine,
        "driver": f"the {loop} of {source}" if loop else source,
    }
    details = (text.format_map(values) for name, text in _DETAILS.items() if values.get(name) is not None)
    return " ".join([_SENTENCES[worst.kind].format(where), *details])
