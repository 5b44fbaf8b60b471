"""Brings the README and the other pages that lie outside docs/ into the site, with their links intact."""

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parent.parent.parent
_OUTSIDE = ("results/**/README.md", "results/*/figures/*.png", "networks/README.md", "LICENSE", "CITATION.cff")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    files.append(File.generated(config, "index.md", abs_src_path=str(ROOT / "README.md")))
    for pattern in _OUTSIDE:
        for path in sorted(ROOT.glob(pattern)):
            files.append(File.generated(config, path.relative_to(ROOT).as_posix(), abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    """In the site, docs/ and the top of the repository are one folder."""
    if page.file.generated_by:
        return markdown.replace("](docs/", "](").replace("](../docs/", "](../")
    to_docs = "../" * page.file.src_uri.count("/")
    return markdown.replace(f"]({to_docs}../README.md", f"]({to_docs}index.md").replace(
        f"]({to_docs}../", f"]({to_docs}"
    )
