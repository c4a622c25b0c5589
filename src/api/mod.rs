//! The edges of the service: conversion, authentication and limits. It holds no payment rules.

pub(crate) mod grpc;
pub(crate) mod http;
pub(crate) mod images;
pub(crate) mod json;
pub(crate) mod listener;
