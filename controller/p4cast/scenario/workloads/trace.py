"""A trace: the joins and leaves in a file, each checked as if it were an event of a timeline."""

from p4cast.files.document import Place
from p4cast.files.text import is_file, locate, quoted, read_text, why_missing
from p4cast.scenario.model import MAX_EVENTS
from p4cast.scenario.workloads.membership import Context, Membership, rounded
from p4cast.scenario.workloads.spec import TraceSpec
from p4cast.scenario.workloads.trace_file import read_trace

_TAIL = 1  # seconds for which the sources go on after the last row, by default


def read(spec: TraceSpec, context: Context) -> tuple[Membership, float]:
    """The trace's changes, and the workload's duration."""
    if not context.reader.open_groups():
        raise context.error(
            'a trace needs groups of the scenario\'s own, as in "groups: {video: {source: h1}}"'
        )
    path = locate(spec.file, context.base)
    if not is_file(path):
        raise context.error(f"{quoted(spec.file)}: {why_missing(path)}", "file")
    text = read_text(path)
    changes = read_trace(text, MAX_EVENTS - context.reader.events)
    duration = spec.duration if "duration" in spec.model_fields_set else rounded(changes[-1].at + _TAIL)
    events = []
    for change in changes:
        place = Place(f"{text.name}:{change.line}")
        at = rounded(change.at)
        if at > duration:
            advice = "raise the duration, or leave it out to play the whole trace"
            raise place.error(f"{at:.12g} s is after the workload's duration of {duration:g} s; {advice}")
        step = {change.event: {"group": change.group, "hosts": [change.host]}}
        events.append(context.reader.read_event(at, step, place))
    return Membership(changes=events), duration
