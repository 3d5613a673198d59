import json

from triaxial.study.config.paths import files_of_job
from triaxial.study.engine import digests

RESULTS = plan.folders.results
LOGS = f"{RESULTS}/logs"
#: Linux takes no argument over 128 kB, so a longer one goes to a job through a file.
LONGEST_ARGUMENT = 50_000
RECORDS = digests.start_of_records()


wildcard_constraints:
    model=r"(?!(?:sweep|survey|stability|shape_map|galaxies)/)[a-z0-9_.-]+",
    subject=r"(?!(?:sweep|survey|stability|shape_map|galaxies)/)[a-z0-9_.-]+(/[a-z0-9_.-]+)?",
    stem=r"[A-Za-z0-9_.-]+",
    galaxy=r"(?:drawn/)?[a-z0-9_.-]+",
    snapshot=r"[a-z0-9_.-]+",
    mock=r"[a-z_]+",
    d0=r"[0-9.e+-]+",
    d1=r"[0-9.e+-]+",
    qz=r"[0-9.e+-]+",


def as_json(value):
    """Return JSON with no `<`, since Snakemake's report puts parameters in a script as they are."""
    text = json.dumps(value).replace("<", r"\u003c")
    return text if len(text) < LONGEST_ARGUMENT else f"@{digests.in_file(text)}"


def subject_of(wildcards):
    """Return the model or component that a job is for."""
    folder = wildcards.get("subject") or wildcards.get("model")
    known = plan.models.subjects if folder else plan.models.stems
    name = folder or wildcards.stem
    if name not in known:
        raise WorkflowError(f"the config has no model {name!r}")
    return known[name]


def of_subject(attribute):
    """Return a function of the wildcards that gives an attribute of a job's subject."""
    return lambda wildcards: getattr(subject_of(wildcards), attribute)


def of_model(name):
    """Return a function of the wildcards that names a result of the subject's whole model."""
    return lambda wildcards: f"{RESULTS}/{subject_of(wildcards).model_folder}/{name}.nc"


def growing(amount):
    """Return a resource that doubles with each retry."""
    return lambda wildcards, attempt: round(amount * 2 ** (attempt - 1))


def at(value, wildcards):
    return value(wildcards) if callable(value) else value


def log_of(name, output):
    """Name a job's log after its rule, or after its output where a wildcard tells those apart."""
    folder, _, file = output.rpartition("/")
    stem = file.removesuffix(".nc") if "{" in file else name
    return f"{LOGS}/{folder}/{stem}.log" if folder else f"{LOGS}/{stem}.log"


def job(
    name,
    code,
    output,
    inputs={},
    params={},
    *,
    driver=digests.COMPUTE,
    local=False,
    threads=1,
    priority=0,
    mem_mb=1000,
    minutes=10,
    shown=None,
):
    """Declare a rule that calls `code`, which names a function of triaxial.study.

    `inputs` and `params` become its arguments; each may be a function of the wildcards. `output`
    is one or more files under the results folder, unless `shown` makes the files of the rule.
    The digest of the job's sources is a parameter, so editing any of them re-runs the job.
    """
    files = [output] if isinstance(output, str) else output
    what = {"code": code, "driver": driver, "digest": digests.of_job(code, driver)}

    def label(wildcards):
        if {"model", "subject", "stem"} & set(wildcards.keys()):
            return f"{subject_of(wildcards).title} ({name})"
        return " ".join([name, *(f"{key}={value}" for key, value in wildcards.items())])

    def arguments(wildcards):
        return {key: at(value, wildcards) for key, value in params.items()}

    def call(wildcards):
        return as_json(what | {"params": arguments(wildcards)})

    # A parameter that is derived from the files is not compared between runs.
    def paths(wildcards, input, output):
        return as_json(
            {
                "inputs": {key: input[key] for key in inputs},
                "outputs": list(output),
                "label": label(wildcards),
                "user_files": files_of_job(arguments(wildcards)),
                "planned_at": PLANNED_AT,
            }
        )

    rule:
        name:
            name
        input:
            **inputs,
            records=RECORDS,
        output:
            shown or [f"{RESULTS}/{file}" for file in files],
        log:
            log_of(name, files[0]),
        priority: priority
        localrule: local
        conda:
            str(HOME / "environment.yml")
        threads: threads
        resources:
            mem_mb=growing(mem_mb),
            runtime=growing(minutes),
        params:
            call=call,
            paths=paths,
            command=lambda wildcards, output: [sys.executable, str(JOB_SCRIPT)],
            caption=lambda wildcards, output: digests.caption(code) if shown else "",
        shell:
            "{params.command:q} {params.call:q} {params.paths:q} {log:q} {threads}"


def in_report(name, category):
    """Return the two files of a figure, with its PNG marked for the report."""
    pdf, png = plan.folders.figure(name)
    labels = lambda wildcards: {"figure": name.format(**wildcards)}
    return [pdf, report(png, "../report/caption.rst", category, labels=labels)]


def figure(kind, code, name, category, inputs, params={}):
    """Declare the rule that draws a kind of figure, and put its PNG in the report.

    The docstring of the function that draws it is its caption.
    """
    options = {"driver": digests.DRAW, "local": True, "shown": in_report(name, category)}
    job(f"figure_{kind}", code, f"figures/{name}", inputs, params, **options)


def table(name, code, file, inputs, params={}):
    """Declare the rule that writes a CSV table, and put it in the report."""
    shown = [report(f"{RESULTS}/{file}", "../report/caption.rst", "Tables")]
    job(name, code, file, inputs, params, local=True, shown=shown)


def target(name, files):
    """Declare a name by which to ask for some files."""

    rule:
        name:
            name
        input:
            files,
        localrule: True
