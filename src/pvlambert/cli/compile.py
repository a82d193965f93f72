"""`pvlambert compile`."""

import time

import click

from pvlambert.cli import output


@click.command("compile", short_help="Compile everything now, for an image or a cluster.")
def command() -> None:
    """Compile every solver for this CPU, so that no later run has to wait.

    The code goes beside the package or, if that is read-only, to your cache folder.
    NUMBA_CACHE_DIR names another place.
    """
    from pvlambert.engine.threads import thread_count
    from pvlambert.simd import cache, inventory, loader

    loader.require_jit(ValueError)
    start, names, compiled = time.perf_counter(), list(inventory.entry_points()), 0
    with output.progress("Compiling", len(names)) as advance:
        for was_missing in inventory.fill_cache(names, thread_count()):
            compiled += was_missing
            advance(1)
    output.print_line(
        f"Compiled {compiled} of {len(names)} entry points in {time.perf_counter() - start:.0f} s."
        + " The rest were there already." * (compiled < len(names))
    )
    for folder in cache.folders():
        if any(folder.glob("*.code")):
            output.print_line(f"Cache: {folder}")
