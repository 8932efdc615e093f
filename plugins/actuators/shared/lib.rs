flank_plugin_api::export!(flank_actuators::LIBRARY);
