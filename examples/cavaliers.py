"""Find when the Cleveland Cavaliers turned from a losing team into a winning one.

Takes a CSV file with one row for each game of the 2010-11 to 2017-18 regular seasons, and the
columns `date` and `plus_minus` (the winning margin).
"""

import argparse
import csv
import math

import mdfocus as mf

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("path", help="the file of games")
with open(parser.parse_args().path, newline="") as file:
    games = list(csv.DictReader(file))

# Margins are whole points, so a variance below 1 means nothing.
detector = mf.Detector(mf.MeanVariance(min_variance=1), threshold=30)
for game in games:
    if alarm := detector.update(float(game["plus_minus"])):
        last, first = games[alarm.changepoint - 1 : alarm.changepoint + 1]
        print(f"Alarm on {game['date']}: a change between {last['date']} and {first['date']}.")
        for side, (mean, variance) in [("before", alarm.before), ("after", alarm.after)]:
            print(f"  Margin {side}: {mean:+.1f} points, with sd {math.sqrt(variance):.1f}")
