"""Copy a run's tables and PNG figures, with a page that shows them."""

import shutil
from pathlib import Path

from koopman_escape.io import write_text
from koopman_escape.study import job


def main(rule):
    folder, captions = Path(rule.params.folder), Path(rule.params.captions)
    page = ["# Results of one full run", "`snakemake publish` writes this folder."]
    for kind, shown, link in (("figures", ".png", "!"), ("tables", ".csv", "")):
        shutil.rmtree(folder / kind, ignore_errors=True)
        (folder / kind).mkdir(parents=True)
        page.append(f"## {kind.title()}")
        for path in map(Path, rule.input):
            if path.parent.name == kind and path.suffix != ".pdf":
                shutil.copyfile(path, folder / kind / path.name)
            if path.parent.name == kind and path.suffix == shown:
                target = path.with_suffix(".md") if path.with_suffix(".md").exists() else path
                page.append(f"{link}[{path.stem}]({kind}/{target.name})")
                page.append((captions / kind / f"{path.stem}.rst").read_text("utf-8").strip())
    write_text("\n\n".join(page) + "\n", folder / "README.md")


if __name__ == "__main__":
    with job(snakemake.log[0]):
        main(snakemake)
