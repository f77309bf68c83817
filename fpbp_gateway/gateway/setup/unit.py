"""The set-up as one unit of the gateway."""

import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from platformdirs import user_data_path
from starlette.routing import BaseRoute

from fpbp_gateway.gateway.background import background, every
from fpbp_gateway.gateway.dispatch.fleet import Fleet
from fpbp_gateway.gateway.settings import Settings
from fpbp_gateway.gateway.setup.building_routes import BuildingRoutes
from fpbp_gateway.gateway.setup.editor import Editor
from fpbp_gateway.gateway.setup.phone_routes import PhoneRoutes
from fpbp_gateway.gateway.setup.surveying import Surveying
from fpbp_gateway.gateway.setup.tag_routes import TagRoutes
from fpbp_gateway.gateway.setup.uploads import Uploads
from fpbp_gateway.store.database import Database


@asynccontextmanager
async def setup_routes(settings: Settings, db: Database, fleet: Fleet) -> AsyncIterator[list[BaseRoute]]:
    editor = Editor(db)
    surveying = Surveying(db, fleet, editor, Path(settings.survey_folder or user_data_path("fpbp") / "surveys"))
    with tempfile.TemporaryDirectory(prefix="fpbp-uploads-") as uploads:
        buildings = BuildingRoutes(db, fleet, editor, Uploads(Path(uploads)))
        phones = PhoneRoutes(settings, db, fleet, surveying, buildings.scenery)
        tags = TagRoutes(settings, db, fleet)
        try:
            async with background(every(5, surveying.tidy)), background(every(5, tags.tidy)):
                yield [*buildings.routes, *phones.routes, *tags.routes]
        finally:
            await surveying.stop()
