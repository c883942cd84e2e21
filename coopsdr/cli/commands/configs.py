from typing import Annotated

from typer import Argument

from coopsdr._support.errors import InputError


def command(name: Annotated[str | None, Argument(metavar="[NAME]", help="The config to print.")] = None) -> None:
    """List the shipped configs, or print one to start from."""
    from coopsdr.testbed.config.shipped import shipped_configs

    texts = {config: path.read_text(encoding="utf-8") for config, path in shipped_configs().items()}
    if name is None:
        for config, text in texts.items():
            print(f"{config:{max(map(len, texts))}}  {text.splitlines()[0].removeprefix('# ')}")
    elif name in texts:
        print(texts[name], end="")
    else:
        raise InputError(f"there is no shipped config {name!r}; choose from {', '.join(texts)}")
