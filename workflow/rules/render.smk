# The last rule of the study, and the copy that is kept in version control.


FIGURES = [captioned(path, "figures") for path in rendered("figures", "png")]
TABLES = rendered("tables", "csv", "md", "tex") + pages()
RENDER = Recipe(
    next(iter(FIGURES + TABLES), ""),
    "render" + "".join(f" figures/{name}" for name in product_names("figures")),
    lambda w: OUTLINE | {"products": STUDY.products},
)


rule render:
    """Every figure and table."""
    input:
        product_files(),
        summaries(),
        changes=RENDER.changes,
    output:
        figures=FIGURES + rendered("figures", "pdf"),
        tables=TABLES,
    log:
        f"{LOGS}/render.log",
    benchmark:
        f"{LOGS}/render.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: 4
    params:
        plan=RENDER.plan,
        receipt=RENDER.receipt,
    message:
        MESSAGE
    script:
        "../../scripts/render.py"


rule publish:
    """Copy the tables and the PNG figures into published/."""
    input:
        rules.render.output,
        summaries(),
    log:
        f"{LOGS}/publish.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        folder=f"{RESULTS}/published",
        captions=str(CAPTIONS),
    message:
        MESSAGE
    script:
        "../../scripts/publish.py"
