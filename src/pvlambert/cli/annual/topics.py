"""The command's `--help`, with its many flags under headings."""

from itertools import groupby

import click

from pvlambert.cli.ranges import GridCommand

# Each topic by its first flag. It has those that follow, up to the next topic's.
_TOPICS = {
    "plant": "Plant and module",
    "weather": "Weather",
    "tilt": "Plane and tracker",
    "rows": "Rows",
    "horizon": "Light and heat",
    "series": "Strings and DC losses",
    "inverter": "Inverters",
    "wiring": "From the inverters to the meter",
    "missing": "Summing",
    "waterfall": "Studies of one case",
    "search": "Rankings",
    "out": "Output",
}


class TopicCommand(GridCommand):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        topic, records = "Options", []
        for option in self.get_params(ctx):
            topic = _TOPICS.get(option.name or "", topic)
            if record := option.get_help_record(ctx):
                records.append((topic, record))
        for topic, group in groupby(records, key=lambda pair: pair[0]):
            with formatter.section(topic):
                formatter.write_dl([record for _, record in group], col_max=26)
