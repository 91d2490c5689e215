"""The command line, which finds the papers' modules by name and imports only the one that is run."""

import importlib
import pkgutil
from pathlib import Path
from typing import Any

import click

from applications import papers
from applications._runner import runner_options
from applications.papers._experiment import SCALES, Experiment, Scale
from asktell._base.extras import MissingExtraError, require


def _command(name: str) -> click.Command:
    module = importlib.import_module(f"{papers.__name__}.{name}")
    title = (module.__doc__ or name).strip().splitlines()[0].removesuffix(".")

    @click.command(name, help=module.__doc__)
    @click.option(
        "--scale",
        type=click.Choice(SCALES),
        default="standard",
        show_default=True,
        help="On 2 cores, quick takes under 2 minutes and standard under 30; paper is the full protocol.",
    )
    @runner_options(f"results/{name}")
    def command(scale: Scale, out: Path, jobs: int, seed: int, scheduler: str | None, **options: Any) -> None:
        require("matplotlib", "papers")  # now, and not after hours of runs
        experiment = Experiment(title, scale, out, jobs=jobs, seed=seed, scheduler=scheduler)
        module.run(experiment, **options)
        click.echo(experiment.write_report())

    for option in getattr(module, "OPTIONS", ()):
        option(command)
    return command


class _Papers(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(found.name for found in pkgutil.iter_modules(papers.__path__) if found.name[0] != "_")

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _command(cmd_name) if cmd_name in self.list_commands(ctx) else None

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (MissingExtraError, OSError) as error:
            raise click.ClickException(str(error)) from error


@click.group(cls=_Papers, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
def main() -> None:
    """Run a paper's experiments, and write CSV tables and an HTML report with its figures beside ours."""


if __name__ == "__main__":
    main()
