"""What each command but ``send`` does. A function has its command's name."""

import dataclasses
from argparse import Namespace
from pathlib import Path

from ..agent.messages import PLANT
from ..app import api
from ..app.deployment import Options, deploy
from ..app.examples import examples as shipped
from ..app.examples import locate
from ..app.interruption import interruptible
from ..app.preparation import Prepared, join_folder, open_scenario, prepare
from ..app.processes import Supervisor
from ..app.progress import Progress, show
from ..app.runner import check_ros, new_folder, run_ros, start
from ..core.errors import InputError, RunError, suggestion
from ..nodes.environment import ros_available
from ..nodes.message_fields import check_messages
from ..results.digest import verdict
from ..results.folder import default_folder, read_result, write_result
from ..results.result import Result
from ..simulation.machines import Job


def _options(arguments: Namespace) -> Options:
    return Options(
        arguments.ros.namespace,
        arguments.use_sim_time,
        getattr(arguments, "monitor", False),
        respawn=getattr(arguments, "respawn", False),
        ros_arguments=arguments.ros.words,
    )


def _start(prepared: Prepared, arguments: Namespace) -> None:
    options, local = _options(arguments), arguments.transport == "local"
    out = arguments.out or (default_folder(prepared.scenario) if local else None)
    _judge(start(prepared, out, arguments.transport, options, None, arguments.overwrite, True))


def _judge(result: Result) -> None:
    """A run that diverged has its report, and yet has failed."""
    good, said = verdict(result)
    if not good:
        raise RunError(said)


def run(arguments: Namespace) -> None:
    scenario = open_scenario(arguments.scenario, arguments.solver, arguments.steps)
    _start(prepare(scenario, arguments.data), arguments)


def collect(arguments: Namespace) -> None:
    scenario = open_scenario(arguments.scenario, arguments.solver)
    _start(prepare(scenario, None, control=False), arguments)


def check(arguments: Namespace) -> None:
    scenario = open_scenario(arguments.scenario, arguments.solver)
    if ros_available():
        check_messages(scenario)
    found = api.check(scenario, data=arguments.data)
    show(str(found))
    if found.errors:
        raise InputError("\n".join(f"{scenario.source}: {error}" for error in found.errors[:5]))


def rehearse(arguments: Namespace) -> None:
    scenario = open_scenario(arguments.scenario, arguments.solver, arguments.steps)
    if not arguments.data:
        raise InputError("rehearse learns its plants from logs; give them with --data")
    result = api.rehearse(
        scenario,
        data=arguments.data,
        out=arguments.out or default_folder(scenario),
        runs=arguments.runs,
        overwrite=arguments.overwrite,
        verbose=True,
    )
    _judge(result)


def report(arguments: Namespace) -> None:
    result = read_result(folder := Path(arguments.folder))
    write_result(result, folder)
    Progress(result.scenario, show).conclude(result)


def _alone(prepared: Prepared, name: str, arguments: Namespace, topics: list[str] | None) -> None:
    options = dataclasses.replace(_options(arguments), only=name, watchdogs=topics)
    check_ros(prepared.scenario, options)
    folder = Path(arguments.out or new_folder(prepared.scenario))
    join_folder(prepared, folder, name)
    _judge(run_ros(prepared, folder, Progress(prepared.scenario, show, name), options))


def agent(arguments: Namespace) -> None:
    prepared = prepare(open_scenario(arguments.scenario), arguments.data, only=arguments.name)
    _alone(prepared, arguments.name, arguments, [] if arguments.no_watchdog else None)


def plant(arguments: Namespace) -> None:
    prepared = prepare(open_scenario(arguments.scenario), None)
    if not prepared.scenario.simulated:
        raise InputError(f"{arguments.scenario}: every agent has hardware; nothing is simulated")
    job = Job(collect=not arguments.no_collect)
    _alone(dataclasses.replace(prepared, job=job), PLANT, arguments, [])


def watchdog(arguments: Namespace) -> None:
    scenario = open_scenario(arguments.scenario)
    topics = arguments.topic or list(scenario.commands)
    if not scenario.commands:
        raise InputError(f"{scenario.source}: no agent has hardware inputs; nothing needs a guard")
    for topic in set(topics) - set(scenario.commands):
        raise InputError(f"--topic {topic}: {suggestion(topic, scenario.commands)}")
    options = dataclasses.replace(_options(arguments), only="", watchdogs=topics)
    check_ros(scenario, options)
    processes = deploy(Prepared(scenario, Job(), {}, []), Path(), options)
    show(f"guarding {', '.join(topics)}; Ctrl-C ends it")
    progress = Progress(scenario, show)
    supervisor = Supervisor(Path(), progress, realtime=False, respawn=options.respawn)
    with interruptible() as interrupted:
        failure = supervisor.run(processes, interrupted)
    if failure:
        raise failure


def examples(arguments: Namespace) -> None:
    if arguments.example:
        show(locate(arguments.example).read_text(encoding="utf-8").rstrip())
        return
    for name, path in shipped().items():
        show(f"{name:<27}{path.read_text(encoding='utf-8').splitlines()[0].lstrip('# ')}")


def paper(arguments: Namespace) -> None:
    from ..paper.experiments import run_experiments

    show("\n".join(run_experiments(Path(arguments.out or "runs/paper"))))
