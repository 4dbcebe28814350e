#!/usr/bin/env node
require('./launch.cjs')('http-nu');
