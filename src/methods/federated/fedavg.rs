//! FedAvg (McMahan et al. 2017) and its variants. FedProx (Li et al. 2020) holds the clients near the server's
//! model, SCAFFOLD (Karimireddy et al. 2020) corrects their drift, and FedAdam and FedYogi adapt the server's step.

mod training;

use super::fedopt::Adaptive;
use crate::methods::Sends;
use crate::methods::common::descent::Descent;
use crate::methods::common::local_steps::LocalSteps;
use crate::methods::common::optimizer::Optimizer;
use crate::parts::Server;
use crate::{Ability, Key, MethodSpec, Need, Shape};
use training::Federated;

#[derive(Clone, Copy, PartialEq)]
enum Variant {
    Plain,
    Proximal,
    Scaffold,
    Adam,
    Yogi,
}

fn spec(name: &'static str, doc: &'static str, variant: Variant) -> MethodSpec {
    let step = if variant == Variant::Proximal { "0.2/(LK), and at most 1/(L + λ)" } else { "0.2/(LK)" };
    let server_step = match variant {
        Variant::Adam | Variant::Yogi => Key::new(
            "server_step",
            Shape::positive(),
            "η, about the most that an entry moves in an iteration.",
        )
        .default(0.01)
        .tuned(0.1, 100.0),
        _ => Key::new("server_step", Shape::positive(), "A factor on the clients' mean move.").default(1),
    };
    let keys = [
        LocalSteps::steps_key("K, a client's steps in one iteration."),
        LocalSteps::epochs_key(),
        Key::new("clients", Shape::count(), "The agents drawn, without replacement, in each iteration.")
            .derived("all"),
        server_step,
    ];
    let spec = MethodSpec::new(name, doc, move |setup| Federated::new(setup, variant))
        .sends(Sends::Moves)
        .keys(Descent::keys(step))
        .keys(keys)
        .handles([Ability::Hubs])
        .needs([Need::Star]);
    if variant == Variant::Scaffold {
        return spec
            .keys([Server::no_deadline_key()])
            .per_iteration("for each drawn client, K gradients and 2 vectors each way");
    }
    spec.keys(Server::term_keys())
        .keys([Optimizer::key()])
        .handles([Ability::Nonsmooth])
        .inexact()
        .per_iteration("for each drawn client, K gradients and 1 vector each way")
}

pub(super) fn specs() -> Vec<MethodSpec> {
    let doc = "Local steps, averaged by a server; it stops short of the optimum (McMahan et al. 2017).";
    let fedavg = spec("fedavg", doc, Variant::Plain)
        .also_called(["federated-averaging"])
        .rule(
            "drawn client:  y = the server's x;  K times y ← y − α·g(y);  send y − x\n\
             server:  x ← x + η·the mean of the answers\n\
             If the problem is pooled, g is for the client's mean loss, and the mean is weighted by rows.",
        )
        .reference(
            "McMahan, Moore, Ramage, Hampson and Agüera y Arcas, Communication-efficient learning of deep \
             networks from decentralized data, AISTATS, 2017.",
        )
        .choose_when(
            "There is a server, rounds are dear, and the clients' data are alike or a rough answer will do. \
             Clients keep nothing, so they may be drawn rarely, pause or miss a deadline.",
        );
    let doc = "FedAvg that keeps late answers, and steps whenever it has a few (Nguyen et al. 2022).";
    let mut fedbuff = spec("fedbuff", doc, Variant::Plain)
        .rule(
            "fedavg with \"late\": \"keep\". `clients` jobs are always under way.\n\
             server, after every `answers` answers Δ, each to a request of s steps ago:  x ← x + η·the mean of the Δ/√(1 + s)",
        )
        .reference(
            "Nguyen, Malik, Zhan, Yousefpour, Rabbat, Malek and Huba, Federated learning with buffered asynchronous \
             aggregation, AISTATS, 2022.",
        )
        .choose_when(
            "There is a server with many clients of unequal speed. Nobody waits for the slowest, but the fast ones' \
             data count more often.",
        );
    fedbuff
        .keys
        .iter_mut()
        .filter(|key| key.name == "late")
        .for_each(|late| *late = late.clone().default("keep"));
    let doc = "FedAvg whose clients are pulled back towards the server's model (Li et al. 2020).";
    let penalty = Key::new("penalty", Shape::non_negative(), "λ, the pull towards the server's model.");
    let fedprox = spec("fedprox", doc, Variant::Proximal)
        .rule(
            "drawn client:  y = the server's x;  K times y ← y − α(g(y) + λ(y − x));  send y − x\n\
             server:  x ← x + η·the mean of the answers",
        )
        .reference(
            "Li, Sahu, Zaheer, Sanjabi, Talwalkar and Smith, Federated optimization in heterogeneous networks, \
             MLSys, 2020.",
        )
        .choose_when(
            "Many local steps on unequal data carry FedAvg's clients far apart, and they can keep nothing \
             between rounds. It limits that drift, but does not remove it.",
        )
        .keys([penalty.derived("L").tuned(0.001, 3.0)]);
    let doc = "FedAvg with control variates that make it exact (Karimireddy et al. 2020).";
    let scaffold = spec("scaffold", doc, Variant::Scaffold)
        .rule(
            "Client i keeps cᵢ, from 0, and the server their mean c, which it sends with x.\n\
             drawn client:  y = x;  K times y ← y − α(g(y) − cᵢ + c)\n\
             drawn client:  Δc = (x − y)/(Kα) − c;  cᵢ ← cᵢ + Δc;  send y − x and Δc\n\
             server:  x ← x + η·the mean of the y − x;  c ← c + ΣΔc/m",
        )
        .reference(
            "Karimireddy, Kale, Mohri, Reddi, Stich and Suresh, SCAFFOLD: stochastic controlled averaging for \
             federated learning, ICML, 2020.",
        )
        .choose_when(
            "There is a server, the clients' data are unequal, and the answer must be accurate. It sends twice \
             FedAvg's bits, and every answer must arrive.",
        );
    let adaptive = |spec: MethodSpec| {
        spec.keys(Adaptive::keys()).reference(
            "Reddi, Charles, Zaheer, Garrett, Rush, Konečný, Kumar and McMahan, Adaptive federated \
             optimization, ICLR, 2021.",
        )
    };
    let fedadam = spec(
        "fedadam",
        "FedAvg whose server steps as Adam does (Reddi et al. 2021).",
        Variant::Adam,
    )
    .rule(
        "drawn client:  y = the server's x;  K times y ← y − α·g(y);  send y − x\n\
             server, with Δ the mean answer:  u ← β₁u + (1 − β₁)Δ;  v ← β₂v + (1 − β₂)Δ²\n\
             server, entry by entry:  x ← x + ηu/(√v + τ)",
    )
    .choose_when(
        "There is a server, and the entries' gradients differ widely in size, as with neural networks or \
             rare features. It costs the clients no more than FedAvg, and stops as far from the optimum.",
    );
    let fedyogi = spec(
        "fedyogi",
        "FedAvg whose server steps as Yogi does (Reddi et al. 2021).",
        Variant::Yogi,
    )
    .rule(
        "drawn client:  y = the server's x;  K times y ← y − α·g(y);  send y − x\n\
             server, with Δ the mean answer:  u ← β₁u + (1 − β₁)Δ;  v ← v − (1 − β₂)Δ²·sign(v − Δ²)\n\
             server, entry by entry:  x ← x + ηu/(√v + τ)",
    )
    .choose_when(
        "As for fedadam, where that grows unsteady: here the server's step does not swell again when the \
             clients' moves become small.",
    );
    vec![fedavg, fedbuff, fedprox, scaffold, adaptive(fedadam), adaptive(fedyogi)]
}

#[cfg(test)]
mod tests {
    use crate::methods::common::server::stars;
    use crate::methods::testing::{assert_digits_with, error, exact_at, run_with, try_run};
    use serde_json::json;

    #[test]
    fn they_have_their_fingerprints_whether_the_server_holds_data_or_not() {
        for star in stars().map(|star| [star]) {
            assert_digits_with(json!({"method": "fedavg"}), &star, 0.2795517);
            assert!((error(&run_with(json!({"method": "fedavg"}), 400, &star)) - 0.015).abs() < 0.0005);
            assert_digits_with(json!({"method": "scaffold"}), &star, 0.2700708);
            assert_eq!(exact_at(json!({"method": "scaffold"}), &star), Some(455));
            assert!(exact_at(json!({"method": "scaffold", "clients": 4}), &star).unwrap().abs_diff(454) < 20);
        }
    }

    #[test]
    fn the_variants_have_their_fingerprints_and_the_floor_and_counts_of_fedavg() {
        for star in stars().map(|star| [star]) {
            let plain = run_with(json!({"method": "fedavg"}), 600, &star);
            for (method, digits) in [("fedprox", 0.3109692), ("fedadam", 0.4588323), ("fedyogi", 0.4707273)] {
                assert_digits_with(json!({"method": method}), &star, digits);
                let result = run_with(json!({"method": method}), 600, &star);
                assert!((error(&result) - 0.015).abs() < 0.001, "{method}: {}", error(&result));
                for counter in ["gradients", "rounds", "bits"] {
                    assert_eq!(result.value(counter), plain.value(counter));
                }
            }
        }
    }

    #[test]
    fn the_variants_bear_a_strong_pull_mini_batches_few_clients_and_loss() {
        let pulled = json!({"method": "fedprox", "penalty": 1000});
        assert!(error(&run_with(pulled, 200, &stars()[..1])) < 0.9);
        for (method, rule) in [("fedprox", "stale"), ("fedadam", "self"), ("fedyogi", "stale")] {
            let lossy = ("network.links", json!({"loss": 0.2, "on_loss": rule}));
            let changes = [stars()[1].clone(), lossy, ("network.precision", json!(32))];
            let found = error(&run_with(json!({"method": method, "batch": 2, "clients": 4}), 400, &changes));
            assert!(found < 0.6, "{method}: {found}");
        }
    }

    #[test]
    fn only_drawn_clients_work_and_each_is_drawn_alike() {
        let result =
            run_with(json!({"method": "scaffold", "clients": 2, "local_steps": 1}), 2000, &stars()[1..]);
        let counts =
            ["total_gradients", "messages", "bits", "rounds"].map(|name| result.value(name).unwrap());
        assert_eq!(counts, [4000.0, 8000.0, 8000.0 * 12.0 * 64.0, 2000.0]);
        assert!(result.value("gradients").unwrap() < 570.0);
    }

    #[test]
    fn fedavg_goes_on_with_the_answers_that_arrive() {
        let changes = [stars()[0].clone(), ("network.links", json!({"loss": 0.2, "on_loss": "stale"}))];
        assert!(error(&run_with(json!({"method": "fedavg", "step": 0.001}), 1000, &changes)) < 0.3);
    }

    #[test]
    fn a_ring_and_too_many_clients_are_refused() {
        let reason = |algorithm, changes: &[_]| try_run(algorithm, 1, changes).err().unwrap().to_string();
        assert!(reason(json!({"method": "fedavg"}), &[]).contains("needs a star"));
        assert!(reason(json!({"method": "fedavg", "clients": 9}), &stars()[..1]).contains("only 8 agents"));
    }
}
