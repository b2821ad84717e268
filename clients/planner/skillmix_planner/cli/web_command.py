"""`web`."""

import os
import threading
import webbrowser
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from skillmix_planner.cli.flags import ServerFlags
from skillmix_planner.cli.terminal import say


def web(
    file: Annotated[Path | None, Argument(help="A problem file, forecast or call log.", show_default=False)] = None,
    *,
    listen: Annotated[str, Option(metavar="HOST:PORT", help="On loopback; port 0 takes any.")] = "127.0.0.1:0",
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the link.")] = False,
    work: Annotated[
        Path | None, Option(metavar="FOLDER", help="Where work is kept. Default: your data folder.")
    ] = None,
    server: ServerFlags,
) -> None:
    """Open a page in the browser, to describe a centre, solve it and try changes."""
    import platformdirs

    from skillmix_planner.page.server import PageServer
    from skillmix_planner.page.service_connection import ServiceConnection
    from skillmix_planner.page.workspace import Workspace

    workspace = Workspace(work or platformdirs.user_data_path("skillmix") / "web")
    with PageServer(listen) as site:
        link = site.link + (f"centres/{workspace.opened(file).id}/" if file else "")
        with ServiceConnection(server.connect) as services:
            if server.server:
                next(services.client.list_jobs(), None)  # so that a wrong address or token is told here, and at once
            print(link, flush=True)
            say(f"Your work is kept in {workspace.folder}. Ctrl-C stops the page.")
            if not no_browser:
                os.dup2(2, 1)  # a browser's chatter is no result
                threading.Thread(target=webbrowser.open, args=[link], daemon=True).start()
            site.serve(workspace, services)
