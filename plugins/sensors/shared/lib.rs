flank_plugin_api::export!(flank_sensors::LIBRARY);
