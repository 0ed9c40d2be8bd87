"""`p4cast expand`."""

import typer

from p4cast.cli.options import ScenarioArgument, SchemeOption, SeedOption, TopologyOption


def expand(
    scenario: ScenarioArgument,
    seed: SeedOption = None,
    topology: TopologyOption = None,
    scheme: SchemeOption = None,
) -> None:
    """Print a scenario with its workload written out as plain groups and steps."""
    from p4cast.errors import InputError
    from p4cast.files.limits import MAX_BYTES, MAX_BYTES_TEXT
    from p4cast.scenario.load import load_scenario
    from p4cast.scenario.save import scenario_to_yaml

    loaded = load_scenario(scenario, scheme=scheme, topology=topology, seed=seed)
    text = scenario_to_yaml(loaded).encode()
    if len(text) > MAX_BYTES:
        raise InputError(
            f"{scenario}: written out, it is larger than the limit of {MAX_BYTES_TEXT} for a file"
        )
    typer.echo(text, nl=False)
