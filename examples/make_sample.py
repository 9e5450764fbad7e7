"""Write sample.csv: a month of hourly readings from a pump, with two changes.

A filter clogs at row 300: the pressure rises and the flow falls. A bearing runs hot from row 520.
"""

import csv
import datetime
import random
from pathlib import Path

HOURS = 720
START = datetime.datetime(2025, 3, 1)


def main() -> None:
    noise = random.Random(7).gauss
    with Path(__file__).with_name("sample.csv").open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["time", "pressure", "flow", "temperature"])
        for hour in range(HOURS):
            clogged, hot = hour >= 300, hour >= 520
            writer.writerow(
                [
                    f"{START + datetime.timedelta(hours=hour):%Y-%m-%d %H:%M}",
                    f"{noise(4.2 + 0.2 * clogged, 0.1):.2f}",
                    f"{noise(118 - 6 * clogged, 3):.1f}",
                    f"{noise(61 + 1.6 * hot, 0.8):.2f}",
                ]
            )


if __name__ == "__main__":
    main()
