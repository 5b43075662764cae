use super::*;
use crate::math::Stream;
use crate::network::{Budget, Delay, Interval, LossModel, OnLoss};

fn spec() -> LinkSpec {
    LinkSpec {
        latency: Delay::Constant(7),
        further_latencies: vec![],
        bandwidth: None,
        loss: LossModel::Independent(0.0),
        on_loss: OnLoss::Retransmit,
        timeout: 10,
        budget: None,
        header_bits: 0,
        message_cost: 0.0,
        bit_cost: 0.0,
        outages: vec![],
    }
}

fn arrivals(spec: &LinkSpec, sends: &[(Nanos, u64)]) -> Vec<Result<Nanos, Refusal>> {
    let mut link = Link::new(spec, 0, 0, 1);
    sends
        .iter()
        .map(|&(now, bits)| link.send(spec, now, bits, spec.bandwidth).map(|delivery| delivery.arrival))
        .collect()
}

#[test]
fn messages_queue_for_the_bandwidth() {
    let slow = LinkSpec { bandwidth: Some(300_000_000), ..spec() };
    assert_eq!(arrivals(&slow, &[(0, 10), (5, 3), (100, 3)]), [Ok(34 + 7), Ok(44 + 7), Ok(110 + 7)]);
}

#[test]
fn windows_match_a_bit_by_bit_model() {
    let mut stream = Stream::new(0, "test", 0);
    for _ in 0..500 {
        let allowance = 1 + stream.below(30) as u64;
        let per = 1 + stream.below(60) as u64;
        let bit_time = [0, 1, 4][stream.below(3)];
        let bandwidth = 1_000_000_000u64.checked_div(bit_time);
        let spec = LinkSpec { bandwidth, budget: Some(Budget::Window { bits: allowance, per }), ..spec() };
        let sends: Vec<(Nanos, u64)> =
            (0..8).map(|k| (k * 90 + stream.below(90) as u64, 1 + stream.below(100) as u64)).collect();
        let mut now = 0;
        let mut used = std::collections::BTreeMap::new();
        let expected = sends.iter().map(|&(time, bits)| {
            now = now.max(time);
            for _ in 0..bits {
                if used.get(&(now / per)) == Some(&allowance) {
                    now = (now / per + 1) * per;
                }
                *used.entry(now / per).or_insert(0) += 1;
                now += bit_time;
            }
            Ok(now + 7)
        });
        assert_eq!(arrivals(&spec, &sends), expected.collect::<Vec<_>>(), "{spec:?} {sends:?}");
    }
}

#[test]
fn an_outage_is_waited_out_and_every_attempt_is_charged() {
    let down = LinkSpec { outages: vec![Interval { start: 5, end: 1_000_000_000_001 }], ..spec() };
    let mut link = Link::new(&down, 0, 0, 1);
    assert_eq!(link.send(&down, 10, 2, None).unwrap().arrival, 1_000_000_000_017);
    let traffic = link.traffic(&down);
    assert_eq!(
        (traffic.transmissions, traffic.lost, traffic.bits),
        (100_000_000_001, 100_000_000_000, 200_000_000_002)
    );
    let stale = LinkSpec { on_loss: OnLoss::Stale, ..down };
    assert_eq!(arrivals(&stale, &[(0, 1), (10, 1)]), [Ok(7), Ok(27)]);
}

#[test]
fn hopeless_links_and_spent_budgets_refuse() {
    let dead = LinkSpec { outages: vec![Interval { start: 5, end: Nanos::MAX }], ..spec() };
    assert_eq!(arrivals(&dead, &[(0, 1), (5, 1)]), [Ok(7), Err(Refusal::NeverDelivers)]);
    assert_eq!(
        arrivals(&LinkSpec { loss: LossModel::Independent(1.0), ..spec() }, &[(0, 1)]),
        [Err(Refusal::NeverDelivers)]
    );
    let poor = LinkSpec { budget: Some(Budget::Total { bits: 20 }), ..spec() };
    assert_eq!(arrivals(&poor, &[(0, 10), (0, 10), (0, 1)]), [Ok(7), Ok(7), Err(Refusal::BudgetSpent)]);
}

#[test]
fn bursts_have_their_rate_and_length_and_jitter_keeps_the_order() {
    let loss = LossModel::Burst { good_to_bad: 0.05, bad_to_good: 0.2, good_loss: 0.0, bad_loss: 1.0 };
    let spec =
        LinkSpec { loss, on_loss: OnLoss::Own, latency: Delay::Uniform { low: 0, high: 50 }, ..spec() };
    let mut link = Link::new(&spec, 0, 0, 1);
    let deliveries: Vec<Delivery> = (0..100_000).map(|now| link.send(&spec, now, 1, None).unwrap()).collect();
    let bursts = deliveries.windows(2).filter(|pair| pair[0].delivered && !pair[1].delivered).count() as f64;
    let lost = link.traffic(&spec).lost as f64;
    assert!((lost / 1e5 - 0.2).abs() < 0.01 && (lost / bursts - 5.0).abs() < 0.2);
    assert!(
        deliveries.iter().filter(|delivery| delivery.delivered).map(|delivery| delivery.arrival).is_sorted()
    );
}
