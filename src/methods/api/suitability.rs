//! Refuses a method that does not suit the problem or the network, and says which would.

use crate::Result;
use crate::methods::{Ability, MethodSpec, Need, Setup};

impl MethodSpec {
    pub(super) fn check_suits(&self, setup: &mut Setup) -> Result<()> {
        let problem = setup.problem;
        let network = setup.network;
        let is_program = problem.program.is_some();
        let demands = [
            (Ability::LinearProgram, is_program),
            (Ability::Equality, problem.linear.is_some()),
            (Ability::Hubs, network.hierarchy.is_some()),
            // One-way links need push-sum only where the weights do not keep the agents' mean.
            (Ability::Directed, !network.is_doubly_stochastic()),
            (Ability::TimeVarying, network.variation.is_some()),
            (Ability::Nonsmooth, !is_program && !problem.is_smooth()),
            (Ability::Constraint, problem.constraint.is_some()),
            (Ability::OwnSets, problem.sets.as_ref().is_some_and(|sets| sets.differ())),
            (Ability::L1, problem.penalty.l1 > 0.0),
        ];
        let demands: Vec<Ability> =
            demands.into_iter().filter_map(|(ability, asked)| asked.then_some(ability)).collect();
        let has = |spec: &MethodSpec, &ability: &Ability| {
            let needs_no_gradient =
                problem.coupling.is_some() && spec.abilities.contains(&Ability::LinearCosts);
            spec.abilities.contains(&ability) || (ability == Ability::Nonsmooth && needs_no_gradient)
        };
        if let Some(lacking) = demands.iter().find(|ability| !has(self, ability)) {
            let suits = |spec: &&MethodSpec| demands.iter().all(|ability| has(spec, ability));
            let others: Vec<&str> =
                setup.registry.methods.iter().filter(suits).map(|spec| spec.name).collect();
            let cure = match others.join(", ") {
                none if none.is_empty() => {
                    "no method takes this problem on this network; see `saddlenet list`".to_owned()
                }
                names => format!("methods that can: {names}"),
            };
            return Err(setup.refusal(&format!("cannot take {}", lacking.describe()), &cure));
        }
        if problem.is_quadratic()
            && self.is_built_in
            && self.takes("batch")
            && setup.settings().at("batch").is_set()
            && !self.has_default("batch")
        {
            return Err(setup
                .refusal("cannot draw a batch from a quadratic, which has no samples", "remove \"batch\""));
        }
        for &need in &self.needs {
            let (met, cure) = match need {
                Need::StrongConvexity => (setup.strong_convexity()? > 0.0, "give problem.l2 a value above 0"),
                Need::EveryMessage => (!network.drops_messages(), "set on_loss to \"retransmit\""),
                Need::Star => (network.graph.star_centre().is_some(), "use the topology \"star\""),
            };
            if !met {
                return Err(setup.refusal(&format!("needs {}", need.describe()), cure));
            }
        }
        Ok(())
    }
}
