"""A print shop, whose operators choose each job so as to spare themselves a change of paper."""

import salabim

import clearsim

DAY = 24 * 60  # minutes


class Job(salabim.Component):
    def process(self, shop, paper, minutes):
        arrived = self.env.now()
        shop.waiting.append((arrived, paper, minutes))
        yield self.request(shop.floor.pools["operators"])
        # Each job calls for one operator, who then takes whichever job suits the presses best.
        arrived, paper, minutes = shop.next_job()
        shop.floor.record("start", arrived, waited=self.env.now() - arrived)
        if paper not in shop.loaded:
            shop.loaded = [*shop.loaded[1:], paper]
            shop.changeovers += shop.floor.is_measured()
            shop.floor.charge(shop.model.changeover_cost)
            minutes += shop.model.changeover_minutes
        yield self.hold(minutes)


class Shop:
    def __init__(self, floor, model):
        self.floor, self.model = floor, model
        self.waiting, self.loaded, self.changeovers = [], [0, 1], 0

    def next_job(self):
        """Take the oldest job if it is urgent, and else the oldest whose paper is loaded."""
        oldest = self.waiting[0]
        is_urgent = self.floor.env.now() - oldest[0] > self.model.urgent_minutes
        suited = (job for job in self.waiting if job[1] in self.loaded)
        job = oldest if is_urgent else next(suited, oldest)
        self.waiting.remove(job)
        return job


class PrintShop(clearsim.Staffed):
    class Model(clearsim.Staffed.Model):
        jobs_per_hour: dict[int, float]  # by the hour of a weekday
        job_minutes: float
        papers: int
        changeover_minutes: float
        changeover_cost: float
        urgent_minutes: float

    def process(self, floor):
        model, chance = self.model, floor.generator("jobs")
        floor.shop = Shop(floor, model)
        for day in (day for day in range(int(floor.end // DAY)) if day % 7 < 5):
            for hour, rate in model.jobs_per_hour.items():
                for minute in chance.uniform(0, 60, chance.poisson(rate)):
                    Job(
                        at=day * DAY + hour * 60 + minute,
                        shop=floor.shop,
                        paper=chance.integers(model.papers),
                        minutes=chance.gamma(3, model.job_minutes / 3),
                    )

    def metrics(self, floor):
        return {"changeovers": floor.shop.changeovers}
