import json

from triaxial.support import sources

RESULTS = plan.results
LOGS = f"{RESULTS}/logs"


wildcard_constraints:
    model=r"(?!(?:sweep|survey|stability|shape_map|galaxies)/)[a-z0-9_.-]+",
    subject=r"(?!(?:sweep|survey|stability|shape_map|galaxies)/)[a-z0-9_.-]+(/[a-z0-9_.-]+)?",
    stem=r"[A-Za-z0-9_.-]+",
    galaxy=r"[a-z0-9_.-]+",
    d0=r"[0-9.e+-]+",
    d1=r"[0-9.e+-]+",
    qz=r"[0-9.e+-]+",


def subject_of(wildcards):
    """Return the model or component that a job is for."""
    name = wildcards.get("subject") or wildcards.get("model")
    subject = name or plan.stems.get(wildcards.stem, wildcards.stem)
    if subject not in plan.subjects:
        raise WorkflowError(f"the config has no model {subject!r}")
    return subject


def of_subject(method):
    """Return a function of the wildcards that asks the plan about a job's subject."""
    return lambda wildcards: method(subject_of(wildcards))


def of_model(name):
    """Return a function of the wildcards that names a result of the subject's whole model."""
    return of_subject(lambda subject: f"{RESULTS}/{plan.subjects[subject][0]}/{name}.nc")


def growing(amount):
    """Return a resource that doubles with each retry."""
    return lambda wildcards, attempt: round(amount * 2 ** (attempt - 1))


def at(value, wildcards):
    return value(wildcards) if callable(value) else value


def job(
    name,
    output,
    inputs={},
    params={},
    code_in=None,
    local=False,
    threads=1,
    priority=0,
    mem_mb=1000,
    minutes=10,
    shown=None,
):
    """Declare a rule that calls `run` in a module of triaxial.study, by default stages/<name>.py.

    `inputs` and `params` become its arguments; each may be a function of the wildcards. `output`
    is one or more files under the results folder, unless `shown` makes the files of the rule.
    The digest of the module's sources is a parameter, so editing any of them re-runs the job.
    """
    where = code_in or f"stages.{name}"
    files = [output] if isinstance(output, str) else output
    folder, _, stem = files[0].rpartition("/")
    log = f"{folder}/{stem if '{' in stem else name}".removesuffix(".nc").lstrip("/")
    code = sources.digest(f"triaxial.study.{where}")

    def label(wildcards):
        if {"model", "subject", "stem"} & set(wildcards.keys()):
            return f"{plan.title(subject_of(wildcards))} ({name})"
        return " ".join([name, *(f"{key}={value}" for key, value in wildcards.items())])

    def call(wildcards):
        given = {key: at(value, wildcards) for key, value in params.items()}
        return json.dumps({"module": where, "code": code, "params": given})

    # A parameter that is derived from the files is not compared between runs.
    def paths(wildcards, input, output):
        named = {key: input[key] for key in inputs}
        return json.dumps({"inputs": named, "outputs": list(output), "label": label(wildcards)})

    rule:
        name:
            name
        input:
            **inputs,
        output:
            shown or [f"{RESULTS}/{file}" for file in files],
        log:
            f"{LOGS}/{log}.log",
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
            command=lambda wildcards, output: [sys.executable, f"{HOME}/workflow/scripts/job.py"],
            caption=lambda wildcards, output: sources.file_of(f"triaxial.study.{where}").read_text().split('"""')[1],
        shell:
            "{params.command:q} {params.call:q} {params.paths:q} {log:q} {threads}"


def figure(kind, name, category, inputs, params={}):
    """Declare the rule that draws a kind of figure, and put its PNG in the report."""
    pdf, png = plan.figure(name)
    labels = lambda wildcards: {"figure": name.format(**wildcards)}
    shown = [pdf, report(png, "../report/caption.rst", category, labels=labels)]
    job(f"figure_{kind}", f"figures/{name}", inputs, params, f"figures.{kind}", True, shown=shown)


def table(name, file, inputs, params, category="Tables"):
    """Declare the rule that writes a CSV table, and put it in the report."""
    shown = [report(f"{RESULTS}/{file}", "../report/caption.rst", category)]
    job(name, file, inputs, params, local=True, shown=shown)


def target(name, files):
    """Declare a name by which to ask for some files."""

    rule:
        name:
            name
        input:
            files,
        localrule: True
