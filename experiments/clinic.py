"""A walk-in clinic: every patient sees a nurse, and some then see a doctor."""

import salabim
from optuna.distributions import IntDistribution
from pydantic import Field

import clearsim


class Patient(salabim.Component):
    def process(self, visits, waits):
        for staff, minutes in visits:
            queued = self.env.now()
            yield self.request(staff)
            waits.append(self.env.now() - queued)
            yield self.hold(minutes)
            self.release()


class Clinic(clearsim.Scenario):
    class Model(clearsim.Settings):
        patients_per_hour: float = Field(gt=0)
        open_hours: float = Field(8, gt=0)
        nurse_minutes: float = Field(8, gt=0)
        doctor_minutes: float = Field(15, gt=0)
        doctor_share: float = Field(0.6, ge=0, le=1)
        nurse_wage: float = 350  # for a day
        doctor_wage: float = 900

    def space(self):
        return {"nurses": IntDistribution(1, 6), "doctors": IntDistribution(1, 6)}

    def simulate(self, plan, replication):
        model, chance = self.model, replication.generator("patients")
        env = salabim.Environment(yieldless=False, random_seed="")
        nurses, doctors = (salabim.Resource(capacity=plan[n]) for n in self.space())
        patients, waits = chance.poisson(model.patients_per_hour * model.open_hours), []
        for arrival in chance.uniform(0, 60 * model.open_hours, patients):
            visits = [(nurses, chance.exponential(model.nurse_minutes))]
            if chance.random() < model.doctor_share:
                visits.append((doctors, chance.exponential(model.doctor_minutes)))
            Patient(visits=visits, waits=waits, at=arrival)
        env.run()
        return {
            "total_cost": plan["nurses"] * model.nurse_wage + plan["doctors"] * model.doctor_wage,
            "mean_wait_minutes": sum(waits) / max(patients, 1),
        }
