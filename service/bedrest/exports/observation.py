"""FHIR R4 Observations."""

from typing import Any

from bedrest.exports.measures import Measure, Summary, invalid_reasons, measures, stable_id

LOINC = "http://loinc.org"
UCUM = "http://unitsofmeasure.org"
CATEGORIES = "http://terminology.hl7.org/CodeSystem/observation-category"
VALIDITY = "urn:bedrest:validity"
DOUBTS = "urn:bedrest:doubt"


def fhir(summary: Summary, *, amended: bool) -> dict[str, Any] | None:
    """The day's main night, if it has one. A second measure becomes a component."""
    found = measures(summary)
    if not found:
        return None
    first, *others = found
    identity, reasons = stable_id(summary, "observation"), invalid_reasons(summary)
    notes = [f"This day is not valid: {', '.join(reasons)}."] if reasons else []
    observation = {
        "resourceType": "Observation",
        "id": identity,
        "identifier": [{"system": "urn:ietf:rfc:3986", "value": f"urn:uuid:{identity}"}],
        "status": "amended" if amended else "final",
        "category": [{"coding": [{"system": CATEGORIES, "code": "activity"}]}],
        **_coded_value(first),
        "effectivePeriod": {"start": first.start, "end": first.end},
        "method": {"text": f"Accelerometry, bedrest method {summary['method']}"},
        # Not in meta.tag: a server keeps old tags when an amended resource replaces the first.
        "interpretation": [_invalid()] * bool(reasons)
        + [_doubt(code) for code in summary.get("doubts", ())],
        "device": {"identifier": {"value": summary["device"]}},
        "note": [{"text": text} for text in (*notes, *summary["warnings"])],
        "component": [_coded_value(measure) for measure in others],
    }
    # FHIR forbids empty lists.
    return {name: value for name, value in observation.items() if value}


def _invalid() -> dict[str, Any]:
    return {"coding": [{"system": VALIDITY, "code": "invalid"}], "text": "Not a valid day"}


def _doubt(code: str) -> dict[str, Any]:
    return {"coding": [{"system": DOUBTS, "code": code}], "text": "May be wrong: see the note"}


def _coded_value(measure: Measure) -> dict[str, Any]:
    quantity, minutes = measure.quantity, round(measure.seconds / 60, 2)
    coding = {"system": LOINC, "code": quantity.loinc_code, "display": quantity.loinc_name}
    return {
        "code": {"coding": [coding], "text": quantity.loinc_name},
        "valueQuantity": {"value": minutes, "unit": "min", "system": UCUM, "code": "min"},
    }
