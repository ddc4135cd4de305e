"""`protcon status`, and the option `--metrics` that other commands share with it."""

import click

metrics_option = click.option(
    "--metrics",
    metavar="HOST:PORT",
    help="Serve figures to Prometheus at this address, and nowhere else. They hold no value.",
)
