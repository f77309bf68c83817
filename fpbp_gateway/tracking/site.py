"""A building made ready for tracking."""

from fpbp_gateway.model.parameters import TrackerName
from fpbp_gateway.tracking.site_maps import SiteMaps
from fpbp_gateway.tracking.warm_up import warm_up


class Site(SiteMaps):
    """What programs give to their trackers. Those know only its maps, while it has to know them to prepare."""

    def prepare(self, tracker_name: TrackerName) -> None:
        """Build what this tracker needs and load its compiled code, so that no device has to wait for either."""
        warm_up(self, tracker_name)
