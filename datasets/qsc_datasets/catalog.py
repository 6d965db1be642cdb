"""The paper's three sets from the UCI Machine Learning Repository (CC BY 4.0)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

ARCHIVE_HOST = "https://archive.ics.uci.edu/static/public/"


def training_rows(rows: int) -> int:
    """90% of the rows, rounded up: on the whole sets, exactly the paper's sizes."""
    return rows - rows // 10


@dataclass(frozen=True)
class Entry:
    name: str
    credit: str
    uci_id: int
    archive: str
    archive_sha256: str
    member: str
    member_sha256: str
    rows: int  # complete ones
    target: str
    features: list[str]
    paper_target: Callable[[Any], Any]
    in_ucimlrepo: bool = False

    @property
    def url(self) -> str:
        return f"{ARCHIVE_HOST}{self.uci_id}/{self.archive}"

    @property
    def paper_rows(self) -> int:
        return training_rows(self.rows)


CLOCK_FEATURES = ["day", "month", "year", "hour", "minute"]

CATALOG = {
    "song": Entry(
        name="song",
        credit="T. Bertin-Mahieux, Year Prediction MSD",
        uci_id=203,
        archive="yearpredictionmsd.zip",
        archive_sha256="06f801af323bb7798e800583acce4ea1ed2697ac12c23f4424aea0a7a3d09e11",
        member="YearPredictionMSD.txt",
        member_sha256="4b6f8e50235b359e01689ae7fb33ad0f89677e9a15f25f3d6259327a6bb927bb",
        rows=515_345,
        target="year",
        features=[f"timbre_mean_{j}" for j in range(1, 13)]
        + [f"timbre_covariance_{j}" for j in range(1, 79)],
        paper_target=lambda year: np.log(2015 - year),
    ),
    "power": Entry(
        name="power",
        credit="G. Hebrail and A. Berard, Individual Household Electric Power Consumption",
        uci_id=235,
        archive="individual+household+electric+power+consumption.zip",
        archive_sha256="9f84b46ade8a2d8e1286ec4b2b6c2987a45a755c59f263be3b3b3d10dfbda3ff",
        member="household_power_consumption.txt",
        member_sha256="4259c9d7ece5dbee9ab8d53682baac68d791c864f0f64a52b4043cb3b90894b7",
        rows=2_049_280,
        target="Global_active_power",
        features=[
            *CLOCK_FEATURES,
            "Global_reactive_power",
            "Voltage",
            "Global_intensity",
            *(f"Sub_metering_{j}" for j in (1, 2, 3)),
        ],
        paper_target=np.log,
        in_ucimlrepo=True,
    ),
    "protein": Entry(
        name="protein",
        credit="P. Rana, Physicochemical Properties of Protein Tertiary Structure",
        uci_id=265,
        archive="physicochemical+properties+of+protein+tertiary+structure.zip",
        archive_sha256="ee6536c8cc415dc50d66bd247af7c9bc95c187ab8a4ea0f1f546b127206c1100",
        member="CASP.csv",
        member_sha256="4277cfcb4e91a181746cbc654f001b57951c9e6a80f4f795fdb5c807e0848f40",
        rows=45_730,
        target="RMSD",
        features=[f"F{j}" for j in range(1, 10)],
        paper_target=np.log1p,
    ),
}
