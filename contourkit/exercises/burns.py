"""Exercises on burning rates."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from contourkit.exercises.marking import as_number, as_numbers, compare, result_of


def burning_rate(answer: object) -> str:
    time = np.linspace(0, 2, 50)
    squares = 2 - 0.6 * time + np.random.default_rng(0).normal(0, 0.03, len(time))
    diameter = np.sqrt(squares)
    slope, intercept = np.polyfit(time, squares, 1)
    slope_of_diameter = np.polyfit(time, diameter, 1)[0]
    mistakes = {
        "That is the rate at which d falls. The law is about d².": -slope_of_diameter,
        "That is the slope of d. K is the rate at which d² falls.": slope_of_diameter,
        "d² falls, so its slope is −K. Change the sign.": slope,
        "That rests on two frames, and on their noise. Fit a line to them all.": (squares[0] - squares[-1]) / time[-1],
        "That is d² at the start. np.polyfit gives the slope first.": intercept,
    }
    otherwise = "Fit a straight line to diameter**2 against time. K is minus its slope."
    compare(as_number(result_of(answer, time, diameter)), -slope, mistakes, otherwise)
    return "Now compare the two values that the cell prints."


def two_rates(answer: object) -> str:
    time = np.linspace(0, 2, 51)
    change = 1.1
    squares = 3 - 0.5 * time - 0.4 * (time - change).clip(0)
    result = as_numbers(result_of(answer, time, np.sqrt(squares), change), "two numbers")
    mistakes: dict[str, ArrayLike] = {
        "That is one line through both stages. Fit the frames before the change, and then those after it.": np.full(
            2, -np.polyfit(time, squares, 1)[0]
        ),
        "d² falls, so its slopes are −K. Change the signs.": [-0.5, -0.9],
        "Give the earlier stage first.": [0.9, 0.5],
    }
    compare(result, [0.5, 0.9], mistakes, "Fit one line to diameter**2 where time < change, and one to the rest.")
    return "One rate for the whole burn would be that of neither fuel."


def interval(answer: object) -> str:
    rates = np.array([0.78, 0.83, 0.80, 0.76])
    count = len(rates)
    error = stats.sem(rates)
    student = stats.t.ppf(0.975, count - 1)
    mistakes = {
        "That is the scatter of single runs. Their mean is surer, by the square root of their number.": rates.std(
            ddof=1
        ),
        "That is one standard error, which holds the truth far less often than 95% of the time.": error,
        "1.96 is right only if the scatter is known. From a few runs it is a guess, so use Student's t.": 1.96 * error,
        "That leaves 5% out on each side. Ask for the quantile 0.975.": stats.t.ppf(0.95, count - 1) * error,
        "The mean has used up one degree of freedom, so there is one fewer than runs.": stats.t.ppf(0.975, count)
        * error,
        "Take the standard deviation with ddof=1.": student * rates.std() / np.sqrt(count),
    }
    otherwise = "Multiply the standard error of the mean by stats.t.ppf(0.975, len(rates) - 1)."
    compare(as_number(result_of(answer, rates)), student * error, mistakes, otherwise)
    return "Now compare it with the library's, and with the error of one run."
