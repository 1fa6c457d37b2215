# The last rule of the study, and the copy that is kept in version control.


rule render:
    """Every figure and table."""
    input:
        product_files(),
        summaries(),
        code("render", *(f"figures/{name}" for name in product_names("figures"))),
    output:
        figures=[captioned(path, "figures") for path in rendered("figures", "png")]
        + rendered("figures", "pdf"),
        tables=rendered("tables", "csv", "md", "tex") + pages(),
    log:
        f"{LOGS}/render.log",
    benchmark:
        f"{LOGS}/render.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: 4
    params:
        outline=STUDY.outline(),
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
