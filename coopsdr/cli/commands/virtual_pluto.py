from coopsdr.cli.commands import Assignments, Config


def command(config: Config = None, assignments: Assignments = None) -> None:
    """Serve simulated Plutos to any libiio client until stopped. Prints one `NODE URI` line each."""
    from coopsdr.cli.virtual_radios import serve

    serve("virtual-pluto", config, assignments or [])
