"""Bondzie: Monetary and Fiscal Policy Transmissions in Countries with a Shadow Economy."""

from bayes_dsge.replications._sheet import Sheet
from bayes_dsge.replications.shadow_economy import fiscal, transmission
from bayes_dsge.replications.shadow_economy.economies import Economies


def replicate(sheet: Sheet) -> None:
    sheet.refuse_overrides("shadow_economy")
    first, second, third = (Economies(chapter) for chapter in (1, 2, 3))
    sheet.say("Chapter 1")
    sheet.section("Chapter 1: shocks to the official sector")
    transmission.table_1_2(sheet, first)
    transmission.responses(sheet, first)
    transmission.size_of_the_shadow_sector(sheet, first)

    sheet.say("Chapter 2")
    sheet.section("Chapter 2: fiscal policy")
    fiscal.multipliers(sheet, second, "2.3")
    transmission.responses(sheet, second)
    sheet.section("Chapter 2: fiscal stabilisers")
    fiscal.stabilisers(sheet, second)

    sheet.say("Chapter 3")
    sheet.section("Chapter 3: rule-of-thumb households")
    fiscal.multipliers(sheet, third, "3.2")
    transmission.responses(sheet, third)
    fiscal.multipliers_by_size(sheet, third)
