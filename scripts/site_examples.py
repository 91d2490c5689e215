"""A MkDocs hook that brings into the site the repository's files which the manual links to."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, InclusionLevel

_ROOT = Path(__file__).resolve().parent.parent
# In the repository these folders lie beside docs/, and in the site inside it.
_OUTWARD = re.compile(r"\]\(\.\./((?:\.\./)*(?:examples|datasets)/[^)#]*)")
_INWARD = re.compile(r"\]\(((?:\.\./)+)docs/")


def on_files(files: Any, config: Any) -> Any:
    for path in [*_ROOT.glob("examples/**/*"), _ROOT / "datasets/README.md"]:
        if path.is_file() and "__pycache__" not in path.parts:
            name = path.relative_to(_ROOT).as_posix()
            files.append(
                File.generated(config, name, abs_src_path=str(path), inclusion=InclusionLevel.NOT_IN_NAV)
            )
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    def into_site(link: re.Match[str]) -> str:
        is_folder = (_ROOT / link[1].lstrip("./")).is_dir()
        return f"]({link[1].rstrip('/')}/README.md" if is_folder else f"]({link[1]}"

    if page.file.src_uri.startswith(("examples/", "datasets/")):
        return _INWARD.sub(r"](\1", markdown)
    return _OUTWARD.sub(into_site, markdown)
