"""The motes of a Cooja simulation (.csc)."""

from xml.etree.ElementTree import Element

from ...errors import InputError
from ...files import blame
from ...scenario import checks
from ..formats import Source, parse_xml
from ..notes import note, warn
from ..tables.delimiters import NUMBER, to_float
from .deployment import MAX_PLACES, TOO_MANY_NODES, Placement


def _mote_position(mote: Element) -> list[float]:
    """Older versions of Cooja write <x>0.0</x>, and newer ones <pos x="0.0"/>."""
    attributes = next((pos.attrib for pos in mote.iter("pos")), {})
    texts = [attributes.get(axis) or mote.findtext(f"interface_config/{axis}") for axis in "xyz"]
    if not (texts[0] and texts[1]):
        raise InputError("it has no position")
    try:
        return [float(text or 0) for text in texts]
    except ValueError:
        raise InputError(f"its position is {texts!r:.60}, but must be numbers") from None


def read_cooja(source: Source, radio_range: float) -> Placement:
    text = source.xml_text()
    with blame(source.path):
        if text.count("</mote>") > 3 * MAX_PLACES or text.count("<x>") + text.count("<pos ") > MAX_PLACES:
            raise InputError(TOO_MANY_NODES)
        root = parse_xml(text)
        names, points = [], []
        # Plugins and radio media have <mote> elements too, which only refer to these.
        for number, mote in enumerate(root.findall("simulation//mote[interface_config]"), 1):
            names.append((mote.findtext("interface_config/id") or str(number)).strip())
            with blame(f"mote {names[-1]}"):
                points.append(_mote_position(mote))
        if not points:
            raise InputError("the simulation has no motes")
        checks.distinct_names("the motes' ids", names)
    note("Positions: a Cooja simulation, names from the motes' ids")
    for medium in root.iter("radiomedium"):
        _report_radio_medium(source, medium, radio_range)
    flat = not any(point[2] for point in points)
    return Placement(names, [point[:2] if flat else point for point in points], "x,y")


def _report_radio_medium(source: Source, medium: Element, radio_range: float) -> None:
    ours = {"transmitting_range": radio_range, "success_ratio_tx": 1, "success_ratio_rx": 1}
    settings = {key: (medium.findtext(key) or "").strip() for key in ours}
    numbers = {key: text for key, text in settings.items() if NUMBER.fullmatch(text)}
    different = [f"{key} {text}" for key, text in numbers.items() if to_float(text) != ours[key]]
    kind = (medium.text or "").strip().rpartition(".")[2]
    if different or not kind.startswith("UDGM"):
        described = ", ".join(filter(None, [kind, *different]))
        warn(f"{source.path}: its radio medium ({described}) is not read; links follow radio_range= and delivery=")
