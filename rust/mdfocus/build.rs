//! Names each vector back end that is to be compiled in a `cfg(backend = "…")`.
//!
//! As a rule those are all of the target's, and the processor chooses among them at run time. But
//! each has its own copy of every kernel, and the kernels take most of the time to compile. So with
//! `MDFOCUS_ONE_BACKEND=1` there is only one, and the result is fit only for this machine.

use std::env;

fn main() {
    println!("cargo::rerun-if-env-changed=MDFOCUS_ONE_BACKEND");
    println!(r#"cargo::rustc-check-cfg=cfg(backend, values("avx512", "avx2", "neon", "scalar"))"#);
    let wants_one = env::var("MDFOCUS_ONE_BACKEND").is_ok_and(|value| value == "1")
        && env::var("HOST") == env::var("TARGET");
    let backends: &[&str] = match env::var("CARGO_CFG_TARGET_ARCH").as_deref() {
        _ if wants_one => &[host_backend()],
        Ok("x86_64") => &["avx512", "avx2", "scalar"],
        Ok("aarch64") => &["neon", "scalar"],
        _ => &["scalar"],
    };
    for backend in backends {
        println!(r#"cargo::rustc-cfg=backend="{backend}""#);
    }
}

/// A back end that this machine can run. AVX2 serves the processors that have AVX-512 too.
fn host_backend() -> &'static str {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::is_x86_feature_detected as has;
        if has!("avx2") && has!("fma") && has!("bmi1") && has!("bmi2") && has!("lzcnt") {
            return "avx2";
        }
    }
    if cfg!(target_arch = "aarch64") { "neon" } else { "scalar" }
}
