from coopsdr.cli.commands import Assignments, Config, Plugins


def command(config: Config = None, assignments: Assignments = None, plugins: Plugins = None) -> None:
    """Tell the diversity to expect of a code, by the rank criterion."""
    from coopsdr.testbed.api import diversity
    from coopsdr.testbed.config import load_experiment
    from coopsdr.testbed.config.plugins import load_plugins

    load_plugins(plugins)
    experiment = load_experiment(config, assignments or [])
    found, delay = diversity(experiment), experiment.receiver.max_delay_symbols
    print(f"Diversity of {experiment.frame.scheme} with {experiment.relays} relays and {experiment.frame.modulation}:")
    for rank, case in (
        (found.aligned, "on one carrier and in line"),
        (found.cfos, "with CFOs drawn at random"),
        (found.worst_cfos, "with the worst CFOs"),
        (found.worst_delays, f"on one carrier, with the worst delays of up to {delay} symbols"),
        (found.cfos_and_worst_delays, "with those delays and CFOs drawn at random"),
    ):
        print(f"  {rank}  {case}")
    print("These are the least ranks over short errors. A longer error could lower them.")
