//! The service's APIs: conversion, authentication and limits. There are no payment rules here.

mod allowance;
pub(crate) mod console;
pub(crate) mod grpc;
pub(crate) mod http;
pub(crate) mod images;
pub(crate) mod json;
pub(crate) mod listener;
mod openapi;
pub(crate) mod origin;
pub(crate) mod protocols;
