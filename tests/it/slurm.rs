//! `saddlenet submit`, on a one-node Slurm that listens on loopback.

use crate::studies::swept;
use crate::workspace::{PROGRAM, Said, Workspace, assert_has, expect};
use serde_json::json;
use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

const AWKWARD: &str = "it's $(touch oops) \"100%a\"";

struct Cluster {
    daemons: Vec<Child>,
    home: Workspace,
}

impl Cluster {
    fn start() -> Self {
        let mut cluster = Self { daemons: Vec::new(), home: Workspace::empty() };
        let home = cluster.home.path("").display().to_string();
        fs::set_permissions(&home, fs::Permissions::from_mode(0o755)).unwrap();
        let user = expect(0, Command::new("id").arg("-un")).out;
        let ports = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let [controller, node] = ports.map(|port| port.local_addr().unwrap().port());
        let settings = format!(
            "ClusterName=test\nSlurmctldHost=localhost(127.0.0.1)\nSlurmctldPort={controller}\nSlurmdPort={node}\n\
             CommunicationParameters=NoInAddrAny,NoCtldInAddrAny\nSlurmUser={user}SlurmdUser={user}\
             AuthType=auth/munge\nAuthInfo=socket={home}munge.socket\nMpiDefault=none\nMailProg=/bin/true\nMaxArraySize=6\n\
             ProctrackType=proctrack/linuxproc\nTaskPlugin=task/none\nSelectType=select/cons_tres\n\
             SelectTypeParameters=CR_CPU\nSchedulerParameters=batch_sched_delay=0,sched_interval=1\n\
             StateSaveLocation={home}state\nSlurmdSpoolDir={home}spool\n\
             SlurmctldPidFile={home}slurmctld.pid\nSlurmdPidFile={home}slurmd.pid\n\
             SlurmctldLogFile={home}slurmctld.log\nSlurmdLogFile={home}slurmd.log\n\
             SlurmdParameters=config_overrides\nReturnToService=2\n\
             NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 State=UNKNOWN\n\
             PartitionName=main Nodes=localhost Default=YES State=UP\n"
        );
        cluster.home.write("slurm.conf", &settings);
        ["state", "spool"].iter().for_each(|name| fs::create_dir(cluster.home.path(name)).unwrap());
        expect(0, cluster.command("mungekey").arg(format!("--keyfile={home}key")));
        let files = [
            "socket=munge.socket",
            "key-file=key",
            "pid-file=munged.pid",
            "seed-file=seed",
            "log-file=munged.log",
        ];
        let options = files.map(|option| format!("--{}", option.replace('=', &format!("={home}"))));
        cluster.spawn(cluster.command("munged").arg("--foreground").args(options));
        cluster.wait_until(|| cluster.home.path("munge.socket").exists());
        cluster.spawn(cluster.command("slurmctld").arg("-D"));
        cluster.spawn(cluster.command("slurmd").args(["-D", "-N", "localhost"]));
        cluster.wait_until(|| {
            cluster.command("sinfo").args(["-h", "-o", "%T"]).output().unwrap().stdout == b"idle\n"
        });
        cluster
    }

    fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        let path = format!("{}:/usr/sbin", std::env::var("PATH").unwrap());
        command
            .env("SLURM_CONF", self.home.path("slurm.conf"))
            .env("PATH", path)
            .current_dir(self.home.path(""));
        command
    }

    fn spawn(&mut self, command: &mut Command) {
        self.daemons.push(command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
    }

    fn wait_until(&self, is_ready: impl Fn() -> bool) {
        let became_ready = (0..200).any(|_| {
            std::thread::sleep(Duration::from_millis(200));
            is_ready()
        });
        let logs = ["slurmctld.log", "slurmd.log"]
            .map(|name| fs::read_to_string(self.home.path(name)).unwrap_or_default());
        assert!(became_ready, "{}", logs.concat());
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        // Asked to end, the daemons take their own helpers with them.
        for daemon in self.daemons.iter_mut().rev() {
            Command::new("sh").args(["-c", &format!("kill {}", daemon.id())]).status().ok();
            daemon.wait().ok();
        }
    }
}

#[test]
#[ignore = "needs slurmctld, slurmd, slurm-client and munge"]
fn a_study_sent_through_slurm_gives_the_plain_results() {
    let cluster = Cluster::start();
    let here = Workspace::with_data_file(swept());
    let submit = |status: i32, flags: &str| {
        let mut command = here.command("submit s.json --set compute.cost=2 --shards 3 --wait --out");
        command.arg(AWKWARD).args(flags.split(' ')).env("SLURM_CONF", cluster.home.path("slurm.conf"));
        expect(status, &mut command)
    };
    assert_has(&submit(1, "-- --partition=none").err, &["sbatch refused"]);
    assert_has(&submit(0, "--resume -- --time=5").out, &["extra", "dgd"]);
    here.ok("run s.json --set compute.cost=2 --out plain");
    here.assert_same_results("plain", AWKWARD);
    assert_has(&here.read(&format!("{AWKWARD}/slurm/shard-3.log")), &["shard-3-of-3"]);
    assert!(!here.path(AWKWARD).join("slurm/oops").exists());

    let here = Workspace::with(json!({"stop": {"target": {"worst_gap": 1e-3}}, "tune": {"trials": 10}}));
    let mut command = here.command("submit s.json --out sent --shards 2 --wait -- --export=NONE -OQ");
    expect(0, command.env("SLURM_CONF", cluster.home.path("slurm.conf")));
    here.ok("run s.json --out plain");
    here.assert_same_results("plain", "sent");
    assert_eq!(here.read("plain/tuning.csv"), here.read("sent/tuning.csv"));
}

/// The array's number, from what `submit` printed.
fn array_of(said: &Said) -> &str {
    said.out.split(' ').nth(1).unwrap()
}

#[test]
#[ignore = "needs slurmctld, slurmd, slurm-client and munge"]
fn jobs_that_are_cancelled_replaced_or_too_many_give_no_wrong_results() {
    let cluster = Cluster::start();
    let here = Workspace::with(swept());
    let submit = |flags: &str| {
        let mut command = here.command(&format!("submit s.json {flags}"));
        command.env("SLURM_CONF", cluster.home.path("slurm.conf"));
        command
    };
    let slurm = |program: &str, arguments: &[&str]| expect(0, cluster.command(program).args(arguments)).out;
    let queued = || Vec::from_iter(slurm("squeue", &["-h", "-o", "%A"]).lines().map(String::from));
    assert_has(&expect(1, &mut submit("--out many")).err, &["--shards", "MaxArraySize"]);

    // The folder holds a partial table, which must not pass for the result.
    here.ok("run s.json --out part");
    let mut summary = here.json("part/summary.json");
    summary["finished"] = 7.into();
    here.write("part/summary.json", &summary.to_string());
    fs::remove_dir_all(here.path("part/runs/7")).unwrap();
    std::thread::scope(|scope| {
        let waiting =
            scope.spawn(|| expect(1, &mut submit("--out part --resume --shards 2 --wait -- --hold")));
        cluster.wait_until(|| queued().len() == 2);
        slurm("scancel", &["--state=PENDING"]);
        let said = waiting.join().unwrap();
        assert!(said.out.is_empty() && said.err.contains("cancelled"), "{}", said.err);
    });
    expect(0, &mut submit("--out part --resume --shards 2 --wait -- --quiet --array=1-4%2"));
    let logs = here.read("part/slurm/shard-1.log") + &here.read("part/slurm/shard-2.log");
    assert_has(&logs, &["4 of 4 runs are finished already", "3 of 4 runs are finished already"]);
    assert_has(&expect(0, &mut submit("--out part --resume")).err, &["nothing is submitted"]);

    let first = expect(0, &mut submit("--out twice --shards 2 -- --hold"));
    expect(0, &mut submit("--out twice --shards 2 --force --seed 9 -- --hold"));
    slurm("scontrol", &["release", array_of(&first)]);
    let log = |shard: usize| fs::read_to_string(here.path(&format!("twice/slurm/shard-{shard}.log")));
    cluster.wait_until(|| [1, 2].iter().all(|&shard| log(shard).is_ok_and(|log| log.contains("replaced"))));
    assert!(!here.path("twice/shard-1-of-2").exists());
}

/// A script that is `name` in the workspace.
fn install(here: &Workspace, name: &str, lines: &str) {
    here.write(name, &format!("#!/bin/sh\n{lines}\n"));
    fs::set_permissions(here.path(name), fs::Permissions::from_mode(0o755)).unwrap();
}

/// `words` in a shell that finds the workspace's own `sbatch` first, and knows the program as `$S`.
fn shell(here: &Workspace, status: i32, words: &str) -> Said {
    assert!(here.path("sbatch").exists());
    let path = format!("{}:{}", here.path("").display(), std::env::var("PATH").unwrap());
    let mut command = Command::new("sh");
    expect(
        status,
        command.args(["-ec", words]).current_dir(here.path("")).env("PATH", path).env("S", PROGRAM),
    )
}

/// An `sbatch` that queues nothing, and the jobs of two shards, started by hand.
const IDLE: &str = "echo \"$*\" >> calls; echo 7";
const JOBS: &str = "for task in 1 2; do SLURM_ARRAY_TASK_ID=$task sh out/slurm/saddlenet-run.sh; done
    sh out/slurm/saddlenet-merge.sh";

#[test]
fn resuming_keeps_the_shards_of_an_array_that_slurm_took() {
    let here = Workspace::with(swept());
    install(&here, "sbatch", "exit 1");
    shell(&here, 1, "$S submit s.json --out out --shards 5");
    install(&here, "sbatch", IDLE);
    shell(&here, 0, "$S submit s.json --out out --resume --shards 2; $S submit s.json --out out --resume");
    assert_eq!(here.read("calls").matches("--array=1-2 ").count(), 2);
    assert_has(&shell(&here, 2, "$S submit s.json --out out --resume --shards 3").err, &["in 2 shards"]);
    shell(&here, 0, "$S submit s.json --out out --force --shards 3");
}

#[test]
fn jobs_keep_a_program_that_is_rebuilt() {
    let here = Workspace::with(swept());
    install(&here, "sbatch", IDLE);
    shell(&here, 0, "cp $S mine; ./mine submit s.json --out out --shards 2; echo >> mine");
    assert_has(&shell(&here, 2, "./mine submit s.json --out out --resume").err, &["the code has changed"]);
    install(&here, "mine", "exit 9");
    shell(&here, 0, JOBS);
    here.ok("run s.json --out plain");
    here.assert_same_results("plain", "out");
    here.ok("run s.json --out out --force");
    assert!(!here.path("out/slurm").exists());
}

#[test]
fn without_room_for_a_copy_jobs_refuse_a_program_that_is_rebuilt() {
    let here = Workspace::with(swept());
    install(&here, "sbatch", IDLE);
    let said =
        shell(&here, 0, "cp $S mine; trap '' XFSZ; ulimit -f 200; ./mine submit s.json --out out --shards 2");
    assert_has(&said.err, &["no copy of the program"]);
    shell(&here, 0, JOBS);
    assert_has(&shell(&here, 1, &format!("touch mine; {JOBS}")).err, &["mine has changed"]);
}

#[test]
fn resuming_a_finished_study_writes_what_its_merge_did_not() {
    let here = Workspace::with(swept());
    install(&here, "sbatch", IDLE);
    shell(&here, 0, &format!("$S submit s.json --out out --shards 2; {JOBS}; mv out/report.html ."));
    assert_has(&shell(&here, 0, "$S submit s.json --out out --resume").err, &["nothing is submitted"]);
    assert_eq!(here.read("out/report.html"), here.read("report.html"));
}

#[test]
fn a_failed_merge_is_quoted_wherever_its_log_goes() {
    let here = Workspace::with(swept());
    install(
        &here,
        "sbatch",
        "echo 7; for last; do :; done; case $last in *merge.sh) sh \"$last\" 2>own.log; esac",
    );
    let said = shell(&here, 1, "$S submit s.json --out out --wait -- --output=own.log");
    assert_has(&said.err, &["could not merge", "there is no shard here"]);
    assert_has(&here.read("own.log"), &["there is no shard here"]);
}

#[test]
fn the_merge_is_one_job_on_the_cluster_of_the_array() {
    let here = Workspace::with(swept());
    install(&here, "sbatch", "echo \"${SBATCH_ARRAY_INX:-}$*\" >> calls\necho '41;north'");
    let mut command = here.command("submit s.json --out out --concurrent 3 -- -M north,south -a 1-2 -HQ");
    let said = expect(0, command.env("PATH", here.path("")).env("SBATCH_ARRAY_INX", "--array=1-9"));
    assert_has(&said.out, &["job 41 on north"]);
    let calls = here.read("calls");
    let (array, merge) = calls.split_once('\n').unwrap();
    assert_has(array, &["--array=1-8%3"]);
    assert_has(merge, &["--dependency=afterany:41 --clusters=north"]);
    assert!(
        !merge.contains("array") && !calls.contains("1-2") && calls.matches(" -H ").count() == 2,
        "{calls}"
    );
}

#[test]
fn a_fault_at_a_later_point_is_found_before_anything_is_queued() {
    let here = Workspace::with(json!({"sweep": {"problem.split.sizes": [null, [1, 2]]}}));
    assert_eq!(here.exits(2, "submit s.json --dry-run").err, here.exits(2, "check s.json").err);
    assert_has(&here.ok("submit --help").out, &["each array task"]);
}

#[test]
fn a_dry_run_shows_the_jobs_and_writes_nothing() {
    let here = Workspace::with(swept());
    let said = expect(0, here.command("submit s.json --dry-run --out").args([AWKWARD, "--", "--time=5"]));
    assert_has(
        &said.out,
        &["--array=1-8", "--time=5", "--dependency=afterany:", r#"/it'\''s $(touch oops) "100%a"'"#],
    );
    assert!(!here.path(AWKWARD).exists());
}
