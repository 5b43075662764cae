use super::*;

fn data_folder() -> std::path::PathBuf {
    std::env::var_os("SADDLENET_DATA").expect("SADDLENET_DATA is set").into()
}

#[test]
#[ignore = "needs the LIBSVM and OPTRA data"]
fn published_optima_and_constants() {
    let build = |keys: Value, agents| build_in(&data_folder(), &keys, agents, 0).unwrap();
    let ijcnn1 = build(json!({"loss": "logistic", "data": {"file": "libsvm/ijcnn1.gz", "rows": 20000}}), 100);
    assert_close(ijcnn1.optimum().unwrap().value, 19.146615, 3e-8);
    let data = json!({"file": "optra/least-squares.csv.gz"});
    let optra = build(json!({"loss": "least-squares", "reduction": "sum", "scale": 2, "data": data}), 20);
    assert_close(optra.smoothness().unwrap(), 33303.245, 2e-8);
    assert!(optra.optimum().unwrap().value < 1e-20 && optra.optimum_is_cheap() && ijcnn1.optimum_is_cheap());
    let data = json!({"file": "libsvm/w8a.gz", "rows": 49625, "normalize": "rows"});
    let w8a = build(json!({"loss": "hinge", "data": data, "constraint": {"ball": 5}}), 125);
    assert!(w8a.subgradient_bound() == Some(1.0) && w8a.optimum().is_ok() && !w8a.optimum_is_cheap());
}

#[test]
#[ignore = "needs the Netlib programs"]
fn netlib_optima() {
    let folder = data_folder().join("lp");
    let table = std::fs::read_to_string(folder.join("optimal_values.csv")).unwrap();
    let is_program = |path: &std::path::PathBuf| path.extension().is_some_and(|extension| extension == "mps");
    let files =
        Vec::from_iter(folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).filter(is_program));
    assert!(!files.is_empty());
    for file in files {
        let mut lines = table.lines().map(|line| Vec::from_iter(line.split(',')));
        let line = lines.find(|line| file.file_stem().unwrap() == line[0]).unwrap();
        let problem = build(&json!({"loss": "linear-program", "data": {"file": file}}), 2);
        assert_close(problem.optimum().unwrap().value, line[5].parse().unwrap(), 1e-9);
    }
}
