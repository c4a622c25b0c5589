//! The edges: conversion and limits, and no payment rules.

pub(crate) mod grpc;
pub(crate) mod http;
pub(crate) mod listener;
