"""UN Comtrade's country codes, by ISO3. They are ISO's numbers, but for CHE, FRA, IND, NOR, TWN and USA."""

import json

from nowcast_platform.sources.services.protocol import TransientError

CODES = {
    "ARE": 784, "AUS": 36, "AUT": 40, "BEL": 56, "BGR": 100, "BRA": 76, "CAN": 124, "CHE": 757, "CHN": 156,
    "CYP": 196, "CZE": 203, "DEU": 276, "DNK": 208, "ESP": 724, "EST": 233, "FIN": 246, "FRA": 251,
    "GBR": 826, "GRC": 300, "HKG": 344, "HRV": 191, "HUN": 348, "IDN": 360, "IND": 699, "IRL": 372,
    "ITA": 380, "JPN": 392, "KOR": 410, "LTU": 440, "LUX": 442, "LVA": 428, "MEX": 484, "MLT": 470,
    "MYS": 458, "NLD": 528, "NOR": 579, "POL": 616, "PRT": 620, "ROU": 642, "RUS": 643, "SAU": 682,
    "SGP": 702, "SVK": 703, "SVN": 705, "SWE": 752, "THA": 764, "TUR": 792, "USA": 842, "VNM": 704,
    "TWN": 490,  # "Other Asia, not elsewhere specified"
}  # fmt: skip
"""The countries of the built-in targets. Any other is looked up in the service's list."""


def parse_reporters(body: bytes) -> dict[str, int]:
    """Former states share an ISO3 code with their successors, and are left out."""
    try:
        return {
            entry["reporterCodeIsoAlpha3"]: int(entry["reporterCode"])
            for entry in json.loads(body)["results"]
            if entry.get("reporterCodeIsoAlpha3") and not entry.get("entryExpiredDate")
        }
    except (ValueError, LookupError, TypeError, AttributeError):
        raise TransientError("its list of countries was unreadable") from None
